"""A grid as an HTML table. A page has thousands of cells, and a template is several times slower at them."""

from html import escape

from markupsafe import Markup

from kcor_engine.views.blocks import NOTHING, Grid

_LONGEST_UNBROKEN, _MOST_COLUMNS_ON_A_PHONE = 20, 3


def _column_class(name: str, is_numeric: bool) -> str:
    if is_numeric:
        return "n"
    return "mark" if name in ("status", "verdict") else ""


def _cell(text: str, name: str, kind: str) -> str:
    if not text:
        return "<td></td>"
    lines = text.split("\n")
    if any(len(line) > _LONGEST_UNBROKEN and line[-1] not in "]*" for line in lines):  # an interval stays whole
        kind += " long"
    elif text == NOTHING:
        kind += " blank"
    return f'<td data-of="{name}" class="{kind}">{"<br>".join(map(escape, lines))}</td>'


def html_table(grid: Grid) -> Markup:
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
