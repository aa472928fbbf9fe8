"""All that the terminal, the notebook, the page and the figure files need to know of a command."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kcor_engine.model.findings import Findings
from kcor_engine.views.blocks import Block
from kcor_engine.views.explorer import Explorer


@dataclass(frozen=True)
class Presenter:
    title: str
    summary: Callable[[Findings], list[Block]]
    explorer: Callable[[Findings], Explorer]
    summary_first: bool = False  # whether the page shows the summary's tables above the charts
    # A page with more parts has a template that extends page.html, and a function that gives it its values.
    template: str = "page.html"
    details: Callable[[Findings, Explorer], dict[str, Any]] | None = None
