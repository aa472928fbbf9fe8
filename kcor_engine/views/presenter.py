"""How a command's result is shown, and its text for the terminal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import Flag
from kcor_engine.views.explorer import Explorer
from kcor_engine.views.text import Block, as_terminal_text
from kcor_engine.views.wording import flag_legend, headline_rows, ledger_grid
from kcor_engine.views.words import Words


@dataclass(frozen=True)
class Presenter:
    title: str
    summary: Callable[[Findings], list[Block]]
    explorer: Callable[[Findings], Explorer]
    names_flags: bool = False  # whether the summary itself says what the flags are
    # A page with more parts has a template that extends page.html, and a function that gives it its values.
    template: str = "page.html"
    details: Callable[[Findings, Explorer], dict[str, Any]] | None = None


def _headline_flags(findings: Findings) -> dict[str, Flag]:
    """The flags behind the statuses that the summary shows."""
    table = next(iter(findings.tables.values()))
    raised = (
        headline_rows(findings, table)["flags"].unique().to_list()
        if {"flags", "birth_band"} <= set(table.columns)
        else []
    )
    return Words.of(findings).flags_among(raised)


def as_text(findings: Findings, presenter: Presenter) -> str:
    blocks: list[Block] = presenter.summary(findings)
    if not presenter.names_flags:
        blocks += flag_legend(_headline_flags(findings))
    if "ledger" in findings.tables:
        blocks.append(ledger_grid(findings.tables["ledger"]))
    return as_terminal_text([*blocks, *findings.facts.notices])
