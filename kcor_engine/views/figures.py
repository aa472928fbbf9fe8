"""Charts on their own: for notebooks, and as files for a paper."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from kcor_engine.base.errors import OptionError, listed, quoted
from kcor_engine.formats.output.containers import inert, write_delimited
from kcor_engine.model.findings import Findings
from kcor_engine.study.files import checked
from kcor_engine.views.chart_style import Spec
from kcor_engine.views.explorer import Explorer, View
from kcor_engine.views.run.explorer import run_explorer
from kcor_engine.views.wording import spoken

if TYPE_CHECKING:
    import altair as alt

WIDTH, MOST_VIEWS_AS_FILES = 620, 60
_REMINDER = "KCOR is descriptive, not causal."


def standalone(explorer: Explorer, view: View, name: str, anchored: bool = True) -> Spec:
    """A chart with its data and a title that says what it shows."""
    chart = explorer.charts[name]
    keys = {key: value for key, value in view.keys.items() if not (name == "forest" and key == "birth_band")}
    status = f"Status: {spoken(view.status)}{f' ({view.flags})' if view.flags else ''}." if view.status else ""
    lines = [
        "; ".join(f"{spoken(key)} {value}" for key, value in keys.items()),
        view.notes.get(name),
        status.replace(",", ", "),
        _REMINDER,
    ]
    title = {
        "text": chart.title + ("" if anchored or name != "kcor" else ", unanchored"),
        "subtitle": list(filter(None, lines)),
    }
    spec = chart.spec | {"data": {"values": explorer.rows(view, name).to_dicts()}, "width": WIDTH, "title": title}
    return spec | ({"params": [{"name": "anchored", "value": anchored}]} if "params" in spec else {})


def _in_altair(explorer: Explorer, name: str, anchored: bool = True) -> "alt.TopLevelMixin":
    import altair as alt

    if name not in explorer.charts:
        raise OptionError(f"plot: there is no chart {quoted(name)}.", f"Choose among: {listed(explorer.charts)}.")
    if not explorer.views:
        raise OptionError("plot: this result has no contrast.", "It needs at least two cohorts.")
    view = next((view for view in explorer.views if view.is_headline), explorer.views[0])
    return alt.LayerChart.from_dict(standalone(explorer, view, name, anchored))


def run_chart(
    findings: Findings, name: str, enrollment: str | None, contrast: str | None, birth_band: str | None,
    stratum: Mapping[str, str], anchored: bool,
) -> "alt.TopLevelMixin":  # fmt: skip
    if not isinstance(stratum, Mapping):
        raise OptionError("plot: stratum takes names and values.", 'Write it as in stratum={"sex": "F"}.')
    enrollment = checked({"enroll": enrollment})["enroll"][0] if enrollment else None
    contrast = ":".join(map(str, contrast)) if isinstance(contrast, tuple | list) else contrast
    wanted = {"enrollment": enrollment, "contrast": contrast, "birth_band": birth_band, **stratum}
    return _in_altair(
        run_explorer(findings, {key: str(value) for key, value in wanted.items() if value is not None}),
        name,
        anchored,
    )


def first_chart(explorer: Explorer) -> "alt.TopLevelMixin":
    return _in_altair(explorer, next(iter(explorer.charts)))


def _data_behind(rows: pl.DataFrame) -> pl.DataFrame:
    if "enrolled" not in rows.columns:
        return rows
    monday = pl.from_epoch(pl.col("enrolled").cast(pl.Int64), "ms").dt.date() + pl.duration(weeks="t")
    dated = rows.insert_column(1, monday.alias("date")) if rows[0, "enrolled"] else rows
    return dated.drop("enrolled", "side", strict=False)


def write_figures(findings: Findings, explorer: Explorer, folder: Path, container: str) -> None:
    """Every chart of each headline contrast, with its data beside it."""
    import vl_convert

    taken: set[str] = set()
    folder.mkdir(exist_ok=True)
    for view in [view for view in explorer.views if view.is_headline][:MOST_VIEWS_AS_FILES]:
        words = [findings.command.name] * (findings.command.name != "run") + [
            value.replace(":", "-vs-") for value in view.keys.values()
        ]
        stem = re.sub(r"[^\w-]+", "-", "_".join(word[:30] for word in words), flags=re.ASCII)[:150]
        stem += f"_{len(taken)}" * (stem.lower() in taken)
        taken.add(stem.lower())
        for name in explorer.charts:
            if (rows := explorer.rows(view, name)).is_empty():
                continue
            options = {"scale": 3, "ppi": 72} if container == "png" else {}
            image = getattr(vl_convert, f"vegalite_to_{container}")(
                standalone(explorer, view, name), allowed_base_urls=[], **options
            )
            (folder / f"{stem}_{name}.{container}").write_bytes(image.encode() if isinstance(image, str) else image)
            write_delimited([inert(_data_behind(rows))], folder / f"{stem}_{name}.csv")
