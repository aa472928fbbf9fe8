"""Charts as files for a paper, each with its data beside it."""

import re
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.store.writers import inert, write_delimited
from kcor_engine.views.explorer import Explorer, View
from kcor_engine.views.figures import (
    MOST_VIEWS_AS_FILES,
    bare,
    caption_of,
    standalone,
)
from kcor_engine.views.vega import Spec

CAPTIONS = "captions.txt"
_LONGEST_STEM = 190
_LONGEST_PART = 80
_PNG_DOTS_AN_INCH = 600
_POINTS_A_MILLIMETRE = 72 / 25.4
_SIZE = re.compile(r'width="([\d.]+)" height="([\d.]+)"')


def _data_behind(rows: pl.DataFrame) -> pl.DataFrame:
    if "enrolled" not in rows.columns:
        return rows.drop("view", strict=False)
    monday = pl.from_epoch(pl.col("enrolled").cast(pl.Int64), "ms").dt.date() + pl.duration(weeks="t")
    dated = rows.clone().insert_column(1, monday.alias("date")) if rows[0, "enrolled"] else rows
    return dated.drop("enrolled", "side", "name", "all_name", "report_t", strict=False)


def _in_a_name(key: str) -> str:
    """A long key loses whole words."""
    name = re.sub(r"[^\w-]+", "-", key, flags=re.ASCII)
    return name if len(name) <= _LONGEST_PART else name[: _LONGEST_PART + 1].rsplit("-", 1)[0]


def _stem(findings: Findings, view: View) -> str:
    words = [value.replace(":", "-vs-") for value in view.keys.values()]
    if findings.command.name != "run":
        words.insert(0, findings.command.name)
    return "_".join(map(_in_a_name, words))[:_LONGEST_STEM]


def _titled_image(spec: Spec, container: str) -> bytes:
    import vl_convert

    options = {"scale": 3, "ppi": 72} if container == "png" else {}
    image = getattr(vl_convert, f"vegalite_to_{container}")(spec, allowed_base_urls=[], **options)
    return image.encode() if isinstance(image, str) else bytes(image)


def _bare_image(spec: Spec, container: str, millimetres: int) -> bytes:
    import vl_convert

    # The converters take a bare number for points.
    width, unit = (millimetres, "mm") if container == "svg" else (millimetres * _POINTS_A_MILLIMETRE, "")

    def resized(size: re.Match[str]) -> str:
        return f'width="{width:g}{unit}" height="{width * float(size[2]) / float(size[1]):g}{unit}"'

    drawing = _SIZE.sub(resized, vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]), count=1)
    if container == "svg":
        return drawing.encode()
    return (
        vl_convert.svg_to_pdf(drawing) if container == "pdf" else vl_convert.svg_to_png(drawing, ppi=_PNG_DOTS_AN_INCH)
    )


def _figures(findings: Findings, explorer: Explorer) -> Iterator[tuple[str, View, str, bool]]:
    """Each figure's file stem, its view, its chart's name, and whether it is the anchored form."""
    taken: set[str] = set()
    for view in [view for view in explorer.views if view.is_headline][:MOST_VIEWS_AS_FILES]:
        stem = _stem(findings, view)
        if stem.lower() in taken:
            stem += f"_{len(taken)}"
        taken.add(stem.lower())
        for name, chart in explorer.charts.items():
            if explorer.rows(view, name).is_empty() or (chart.is_overview and name in taken):
                continue
            if chart.is_overview:
                taken.add(name)
            yield name if chart.is_overview else f"{stem}_{name}", view, name, True
            if chart.unanchored:
                yield f"{stem}_{name}_unanchored", view, name, False


def write_figures(findings: Findings, explorer: Explorer, folder: Path, container: str, width: int | None) -> None:
    """Every chart of each headline contrast, with its data beside it. With a `width` in mm, the figures are bare."""
    folder.mkdir(exist_ok=True)
    ending = f"_{width}mm" if width else ""
    captions = []
    for stem, view, name, anchored in _figures(findings, explorer):
        if width:
            image = _bare_image(bare(explorer, view, name, anchored, width), container, width)
            captions.append(f"{stem}\n{caption_of(explorer, view, name, anchored)}\n")
        else:
            image = _titled_image(standalone(explorer, view, name, anchored), container)
        (folder / f"{stem}{ending}.{container}").write_bytes(image)
        write_delimited([inert(_data_behind(explorer.rows(view, name)))], folder / f"{stem}.csv")
    if captions:
        prefix = "" if findings.command.name == "run" else f"{findings.command.name}_"
        (folder / f"{prefix}{CAPTIONS}").write_text("\n".join(captions), encoding="utf-8")
