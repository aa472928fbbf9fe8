"""Charts as files for a paper, each with its data beside it."""

import re
from pathlib import Path

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.store.writers import inert, write_delimited
from kcor_engine.views.explorer import Explorer, View
from kcor_engine.views.figures import (
    MOST_VIEWS_AS_FILES,
    standalone,
)


def _data_behind(rows: pl.DataFrame) -> pl.DataFrame:
    if "enrolled" not in rows.columns:
        return rows
    monday = pl.from_epoch(pl.col("enrolled").cast(pl.Int64), "ms").dt.date() + pl.duration(weeks="t")
    dated = rows.clone().insert_column(1, monday.alias("date")) if rows[0, "enrolled"] else rows
    return dated.drop("enrolled", "side", "name", "all_name", strict=False)


def _stem(findings: Findings, view: View) -> str:
    words = [value.replace(":", "-vs-") for value in view.keys.values()]
    if findings.command.name != "run":
        words.insert(0, findings.command.name)
    return re.sub(r"[^\w-]+", "-", "_".join(word[:30] for word in words), flags=re.ASCII)[:150]


def write_figures(findings: Findings, explorer: Explorer, folder: Path, container: str) -> None:
    """Every chart of each headline contrast, in both its forms, with its data beside it."""
    import vl_convert

    render = getattr(vl_convert, f"vegalite_to_{container}")
    options = {"scale": 3, "ppi": 72} if container == "png" else {}
    taken: set[str] = set()
    folder.mkdir(exist_ok=True)
    for view in [view for view in explorer.views if view.is_headline][:MOST_VIEWS_AS_FILES]:
        stem = _stem(findings, view)
        if stem.lower() in taken:
            stem += f"_{len(taken)}"
        taken.add(stem.lower())
        for name, chart in explorer.charts.items():
            if (rows := explorer.rows(view, name)).is_empty():
                continue
            forms = {name: True, f"{name}_unanchored": False} if chart.unanchored else {name: True}
            for form, anchored in forms.items():
                image = render(standalone(explorer, view, name, anchored), allowed_base_urls=[], **options)
                (folder / f"{stem}_{form}.{container}").write_bytes(image.encode() if isinstance(image, str) else image)
                write_delimited([inert(_data_behind(rows))], folder / f"{stem}_{form}.csv")
