"""One self-contained HTML page for any result."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from kcor_engine.base.user_cache import CompiledTemplates
from kcor_engine.base.version import PRODUCER
from kcor_engine.model.findings import Findings
from kcor_engine.views.blocks import Grid, Heading
from kcor_engine.views.bundle import chart_script
from kcor_engine.views.markup import html_table
from kcor_engine.views.payload import payload
from kcor_engine.views.presenter import Presenter
from kcor_engine.views.wording import spoken

_ASSETS = Path(__file__).parent / "assets"


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        bytecode_cache=CompiledTemplates(),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.tests |= {
        "grid": lambda block: isinstance(block, Grid),
        "heading": lambda block: isinstance(block, Heading),
    }
    templates.filters |= {"spoken": spoken, "html_table": html_table}
    return templates


def _summary(findings: Findings, presenter: Presenter) -> dict[str, Any]:
    facts = findings.facts
    return {"blocks": presenter.summary(findings), "warnings": facts.warnings, "notices": facts.notices}


def notebook_view(findings: Findings, presenter: Presenter) -> str:
    return _templates().get_template("notebook.html").render(_summary(findings, presenter))


def page(findings: Findings, presenter: Presenter) -> str:
    explorer = presenter.explorer(findings)
    values = _summary(findings, presenter) | {
        "kind": findings.command.name,
        "title": presenter.title,
        "summary_first": presenter.summary_first,
        "explorer": explorer,
        "producer": f"{PRODUCER} {findings.facts.versions[PRODUCER]}",
        "adjusts": findings.method.adjusts,
    }
    if presenter.details:
        values |= presenter.details(findings, explorer)
    # These are the only parts that go in unescaped: our own files, and JSON that holds no `<`.
    trusted = {name: (_ASSETS / f"page.{name}").read_text(encoding="utf-8") for name in ("css", "js")}
    trusted |= {"vega": chart_script(), "payload": payload(explorer)}
    values |= {name: Markup(text) for name, text in trusted.items()}
    return _templates().get_template(presenter.template).render(values)
