"""One self-contained HTML page for any result."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from kcor_engine.base.version import PRODUCER
from kcor_engine.model.findings import Findings
from kcor_engine.views import sections
from kcor_engine.views.blocks import Grid, Heading
from kcor_engine.views.books.library import BOOKS
from kcor_engine.views.bundle import chart_script
from kcor_engine.views.methods import methods_paragraph
from kcor_engine.views.payload import payload
from kcor_engine.views.summaries import SUMMARIES
from kcor_engine.views.wording import spoken

_ASSETS = Path(__file__).parent / "assets"
_TITLES = {
    "run": "KCOR report",
    "sensitivity": "Sensitivity of KCOR",
    "crosscheck": "KCOR beside the standard estimators",
    "controls": "Controls of KCOR",
}


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.tests |= {
        "grid": lambda block: isinstance(block, Grid),
        "heading": lambda block: isinstance(block, Heading),
    }
    templates.filters["spoken"] = spoken
    return templates


def _summary(findings: Findings) -> dict[str, Any]:
    return {
        "blocks": SUMMARIES[findings.kind](findings),
        "warnings": findings.about["warnings"],
        "notices": findings.about["notices"],
    }


def notebook_view(findings: Findings) -> str:
    return _templates().get_template("notebook.html").render(_summary(findings))


def page(findings: Findings) -> str:
    book = BOOKS[findings.kind](findings)
    values = _summary(findings) | {"kind": findings.kind, "title": _TITLES[findings.kind], "book": book}
    values |= {
        "producer": f"{PRODUCER} {findings.about['versions'][PRODUCER]}",
        "adjusts": findings.method.adjusts,
    }
    if findings.kind == "run":
        values |= {
            "fits": sections.fit_grids(findings, book),
            "baseline": sections.baseline_grids(findings, book),
            "flows": sections.ledger_flows(findings),
            "methods": methods_paragraph(findings),
        }
    # These are the only parts that go in unescaped: our own files, and JSON that holds no `<`.
    own = {name: (_ASSETS / f"page.{name}").read_text(encoding="utf-8") for name in ("css", "js")}
    own |= {"vega": chart_script(), "payload": payload(book)}
    return _templates().get_template("page.html").render(values | {name: Markup(text) for name, text in own.items()})
