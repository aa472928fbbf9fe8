"""One self-contained HTML page for any result."""

from functools import cache
from html import escape
from pathlib import Path

import jinja2
from markupsafe import Markup

from kcor_engine.base.package import PRODUCER
from kcor_engine.base.user_cache import CompiledTemplates
from kcor_engine.model.findings import Findings
from kcor_engine.views.chart_script import chart_script
from kcor_engine.views.payload import payload
from kcor_engine.views.presenter import Presenter
from kcor_engine.views.text import NOTHING, Heading, TextTable
from kcor_engine.views.words import spoken

_LONGEST_UNBROKEN = 20
_MOST_COLUMNS_ON_A_PHONE = 3

_ASSETS = Path(__file__).parent / "assets"


def _column_class(name: str, is_numeric: bool) -> str:
    if is_numeric:
        return "n"
    return "mark" if name.startswith(("status", "verdict")) else ""


def _cell(text: str, name: str, kind: str) -> str:
    if not text:
        return "<td></td>"
    lines = text.split("\n")
    if any(len(line) > _LONGEST_UNBROKEN and line[-1] not in "]*" for line in lines):  # an interval stays whole
        kind += " long"
    elif text == NOTHING:
        kind += " blank"
    return f'<td data-of="{name}" class="{kind}">{"<br>".join(map(escape, lines))}</td>'


def html_table(grid: TextTable) -> Markup:
    names = [escape(name) for name in grid.header]
    kinds = list(map(_column_class, grid.header, grid.numeric))
    rows = []
    for row, mark, note in zip(grid.rows, map(escape, grid.marks), grid.notes, strict=True):
        rows.append(f'<tr class="{mark}{" noted" if note else ""}">{"".join(map(_cell, row, names, kinds))}</tr>')
        if note:
            lines = "".join(f"<div>{escape(line)}</div>" for line in note.split("\n"))
            rows.append(
                f'<tr class="remark {mark}"><td colspan="{len(row)}" style="text-align: left">{lines}</td></tr>'
            )
    header = "".join(
        f'<th class="n">{name}</th>' if kind == "n" else f"<th>{name}</th>"
        for name, kind in zip(names, kinds, strict=True)
    )
    as_cards = not grid.is_matrix and (any(grid.marks) or len(names) > _MOST_COLUMNS_ON_A_PHONE)
    body = "\n".join(rows)
    return Markup(
        f'<div class="scroll"><table class="{"cards" if as_cards else ""}">\n'
        f"<thead><tr>{header}</tr></thead>\n<tbody>\n{body}\n</tbody>\n</table></div>\n"
    )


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
        "grid": lambda block: isinstance(block, TextTable),
        "heading": lambda block: isinstance(block, Heading),
    }
    templates.filters |= {"spoken": spoken, "html_table": html_table}
    return templates


def _summary(findings: Findings, presenter: Presenter) -> dict[str, object]:
    facts = findings.facts
    return {"blocks": presenter.summary(findings), "warnings": facts.warnings, "notices": facts.notices}


def notebook_view(findings: Findings, presenter: Presenter) -> str:
    return _templates().get_template("notebook.html").render(_summary(findings, presenter))


def page(findings: Findings, presenter: Presenter) -> str:
    explorer = presenter.explorer(findings)
    values = _summary(findings, presenter) | {
        "kind": findings.command.name,
        "title": presenter.title,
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
