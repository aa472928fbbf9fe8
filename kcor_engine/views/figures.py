"""Charts on their own: for notebooks, and as files for a paper."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from kcor_engine.base.errors import OptionError, listed, quoted
from kcor_engine.model.findings import Findings
from kcor_engine.study.files import checked
from kcor_engine.study.values import with_whole_numbers
from kcor_engine.views.chart_style import NARROW, OTHER_ROWS
from kcor_engine.views.explorer import Explorer, View
from kcor_engine.views.run.explorer import run_explorer
from kcor_engine.views.text import printable, wrapped
from kcor_engine.views.vega import Spec
from kcor_engine.views.words import capitalized, spoken

if TYPE_CHECKING:
    import altair as alt

WIDTH = 620
MOST_VIEWS_AS_FILES = 60
_PIXELS_A_MILLIMETRE = 4
_SUBTITLE_LETTERS = 108
# The selectors of which a chart shows every value, whichever is chosen.
_SPANS: dict[str, tuple[str, ...]] = dict.fromkeys(("forest", "drift"), ("birth_band",))
_SPANS |= dict.fromkeys(("age-shift", "by-sex", "injection", "biases", "coverage"), ("control", "curve", "settings"))
_REMINDER = "KCOR is descriptive, not causal."


def _drawable(part: object) -> Any:
    """The renderer ends the whole process when it meets a control character, so no text may hold one."""
    if isinstance(part, dict):
        return {printable(key): _drawable(value) for key, value in part.items()}
    if isinstance(part, list):
        return [_drawable(item) for item in part]
    return printable(part) if isinstance(part, str) else part


def _description(explorer: Explorer, view: View, name: str, anchored: bool) -> list[str]:
    """A figure's title, and then what it shows and its caveats."""
    chart = explorer.charts[name]
    explanation = [view.figure, view.sentence]
    if not anchored and chart.unanchored:
        chart = chart.unanchored
        explanation = [view.unanchored_figure, view.unanchored_sentence]
    if name != next(iter(explorer.charts)) or not view.figure:  # the first is the chart of the banner's figure
        explanation = []
    spans = view.keys if chart.is_overview else _SPANS.get(name, ())
    keys = {key: value for key, value in view.keys.items() if key not in spans}
    chosen = [
        view.labels[key] if key in ("contrast", "birth_band") and key in view.labels else f"{spoken(key)} {value}"
        for key, value in keys.items()
    ]
    has_status = view.status and "control" not in spans and not chart.is_overview
    status = f"Status of KCOR: {explorer.words.status(vars(view))}." if has_status else ""
    lines = [capitalized("; ".join(chosen)), view.notes.get(name), *explanation, chart.caption, status, _REMINDER]
    return [chart.title, *(printable(line) for line in lines if line)]


def caption_of(explorer: Explorer, view: View, name: str, anchored: bool) -> str:
    return " ".join(line if line.endswith(".") else f"{line}." for line in _description(explorer, view, name, anchored))


def _with_data(explorer: Explorer, view: View, name: str, anchored: bool, width: int) -> Spec:
    chart = explorer.charts[name]
    chart = chart.unanchored if chart.unanchored and not anchored else chart
    chart = chart.narrow if chart.narrow and width < NARROW else chart
    spec = chart.spec | {"data": {"values": explorer.rows(view, name).to_dicts()}, "width": width}
    if chart.also_reads:
        spec["datasets"] = {OTHER_ROWS: explorer.rows(view, chart.also_reads).to_dicts()}
    return spec


def standalone(explorer: Explorer, view: View, name: str, anchored: bool = True) -> Spec:
    """A chart with its data and a title that says what it shows."""
    text, *lines = _description(explorer, view, name, anchored)
    title = {"text": text, "subtitle": [part for line in lines for part in wrapped(line, _SUBTITLE_LETTERS)]}
    return dict(_drawable(_with_data(explorer, view, name, anchored, WIDTH) | {"title": title}))


def bare(explorer: Explorer, view: View, name: str, anchored: bool, millimetres: int) -> Spec:
    """A chart without a title, whose text has 7 points or more at that width."""
    spec = _with_data(explorer, view, name, anchored, _PIXELS_A_MILLIMETRE * millimetres)
    return dict(_drawable(spec | {"autosize": {"type": "fit-x", "contains": "padding"}}))


def chart_of(explorer: Explorer, name: str | None = None, anchored: bool = True) -> "alt.TopLevelMixin":
    """A chart of a page by its name, or else the first, for the first headline that has it."""
    import altair as alt

    name = next(iter(explorer.charts), "") if name is None else name
    if not isinstance(name, str) or name not in explorer.charts:
        raise OptionError(f"plot: there is no chart {quoted(name)}.", f"Choose among: {listed(explorer.charts)}.")
    views = [view for view in explorer.views if name in view.slices]
    if not views:
        raise OptionError(f"plot: this result has nothing to draw in {quoted(name)}.", "It needs at least two cohorts.")
    view = next((view for view in views if view.is_headline), views[0])
    return alt.LayerChart.from_dict(
        standalone(explorer, view, name, anchored), validate=False
    )  # Altair checks it when drawn


def run_chart(
    findings: Findings, name: str, enrollment: str | None, contrast: str | None, birth_band: str | None,
    stratum: Mapping[str, str], anchored: bool,
) -> "alt.TopLevelMixin":  # fmt: skip
    if not isinstance(stratum, Mapping):
        raise OptionError("plot: stratum takes names and values.", 'Write it as in stratum={"sex": "F"}.')
    enrollment = checked({"enroll": enrollment})["enroll"][0] if enrollment else None
    contrast = ":".join(map(str, with_whole_numbers(contrast))) if isinstance(contrast, tuple | list) else contrast
    wanted = {"enrollment": enrollment, "contrast": contrast, "birth_band": birth_band, **stratum}
    return chart_of(
        run_explorer(
            findings, {key: str(value) for key, value in with_whole_numbers(wanted).items() if value is not None}
        ),
        name,
        anchored,
    )
