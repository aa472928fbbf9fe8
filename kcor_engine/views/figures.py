"""Charts on their own: for notebooks, and as files for a paper."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from kcor_engine.base.errors import OptionError, listed, quoted
from kcor_engine.model.findings import Findings
from kcor_engine.study.files import checked
from kcor_engine.views.explorer import Explorer, View
from kcor_engine.views.run.explorer import run_explorer
from kcor_engine.views.text import printable, wrapped
from kcor_engine.views.vega import Spec
from kcor_engine.views.words import Words, capitalized, spoken

if TYPE_CHECKING:
    import altair as alt

WIDTH = 620
MOST_VIEWS_AS_FILES = 60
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


def _subtitle(words: Words, view: View, name: str, explanation: list[str]) -> list[str]:
    spans = _SPANS.get(name, ())
    keys = {key: value for key, value in view.keys.items() if key not in spans}
    chosen = [
        view.labels[key] if key in ("contrast", "birth_band") and key in view.labels else f"{spoken(key)} {value}"
        for key, value in keys.items()
    ]
    status = f"Status of KCOR: {words.status(vars(view))}." if view.status and "control" not in spans else ""
    lines = [capitalized("; ".join(chosen)), view.notes.get(name), *explanation, status, _REMINDER]
    return [part for line in lines if line for part in wrapped(printable(line), _SUBTITLE_LETTERS)]


def standalone(explorer: Explorer, view: View, name: str, anchored: bool = True) -> Spec:
    """A chart with its data and a title that says what it shows."""
    chart = explorer.charts[name]
    banner = [view.figure, view.sentence]
    if not anchored and chart.unanchored:
        chart = chart.unanchored
        banner = [view.unanchored_figure, view.unanchored_sentence]
    is_first = name == next(iter(explorer.charts))  # which is the chart of the banner's figure
    title = {
        "text": chart.title,
        "subtitle": _subtitle(explorer.words, view, name, banner if is_first and view.figure else [chart.caption]),
    }
    rows = explorer.rows(view, name).to_dicts()
    return dict(_drawable(chart.spec | {"data": {"values": rows}, "width": WIDTH, "title": title}))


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
    contrast = ":".join(map(str, contrast)) if isinstance(contrast, tuple | list) else contrast
    wanted = {"enrollment": enrollment, "contrast": contrast, "birth_band": birth_band, **stratum}
    return chart_of(
        run_explorer(findings, {key: str(value) for key, value in wanted.items() if value is not None}),
        name,
        anchored,
    )
