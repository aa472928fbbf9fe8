"""Run the manual's examples, and write their output and pictures into it: python docs/illustrate.py

A comment `<!-- output of COMMAND: PATTERN -->` in a page stands before a block of text. That block gets the
paragraphs that start with PATTERN, from what the page's latest `kcor COMMAND` printed.
`COMMAND, 6 lines` cuts it short.
"""

import contextlib
import io
import os
import re
import shlex
import tempfile
import warnings
from pathlib import Path

import altair as alt
import numpy as np
import polars as pl

import kcor_engine as kcor
from kcor_engine.cli.main import run_command
from kcor_engine.synthetic.cohorts import REPORT_WEEK, WEEKS, WORLDS, Arm
from kcor_engine.views.chart_style import BLUE, GREEN, GREY, INK, ORANGE, SHADE, SIDES

ROOT = Path(__file__).parents[1]
README, TUTORIAL, PICTURES = ROOT / "README.md", ROOT / "docs/tutorial.md", ROOT / "docs/pictures"
BLOCK = re.compile(
    r"^(?:<!-- output of (?P<command>\w+)(?:, (?P<lines>\d+) lines)?: (?P<pattern>[^\n]*) -->\n)?"
    r"```(?P<language>\w+)\n(?P<code>.*?)^```",
    re.DOTALL | re.MULTILINE,
)
BIASES = {
    "ageing": "The cohorts age",
    "a wave of ×3": "Both meet a large wave",
    "an effect of ×1.2 in weeks 20–45": "One has a higher risk in weeks 20–45",
    "a wave of ×1.1 against ×2": "A wave strikes one harder",
    "a fading healthy start": "A healthy start fades",
    "a trend of 5% a year": "The risk of one grows steadily",
}


def printed_by(arguments: list[str]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = run_command(arguments)
    if status:
        raise RuntimeError(f"kcor {shlex.join(arguments)} ended with status {status}")
    return output.getvalue()


def excerpt(output: str, pattern: str, most_lines: str | None) -> str:
    paragraphs = [text.rstrip() for text in output.split("\n\n") if re.match(pattern, text)]
    if not paragraphs:
        raise RuntimeError(f"no paragraph starts with {pattern!r} in:\n{output}")
    lines = "\n\n".join(paragraphs).splitlines()
    if most_lines and len(lines) > int(most_lines):
        lines = [*lines[: int(most_lines)], "…"]
    return "".join(f"{line}\n" for line in lines)


def with_current_output(page: Path) -> str:
    """Follow a page's examples in the current folder, and return its text with what they printed."""
    printed: dict[str, str] = {}

    def follow(block: re.Match[str]) -> str:
        code = block["code"]
        if block["command"]:
            opening = block.string[block.start() : block.start("code")]
            return f"{opening}{excerpt(printed[block['command']], block['pattern'], block['lines'])}```"
        if block["language"] == "toml":
            Path("study.toml").write_text(code, encoding="utf-8")
        elif block["language"] == "python":
            exec(code, {})
        elif block["language"] == "sh":
            for line in code.replace("\\\n", "").replace("make demo", "kcor demo -o kcor-demo").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "kcor":
                    printed[arguments[0]] = printed_by(arguments)
        return block[0]

    return BLOCK.sub(follow, page.read_text(encoding="utf-8"))


def panel(rows: pl.DataFrame, title: str, lines: dict[str, tuple[str, bool]], y: alt.Y) -> alt.LayerChart:
    """The columns `lines` against `t`, each with its colour and whether it is dashed, over the quiet window."""
    x = alt.X(
        "t:Q", title="Weeks since enrollment", scale=alt.Scale(nice=False), axis=alt.Axis(grid=False, tickCount=6)
    )
    window = rows.filter("in_quiet_window").select(t=pl.min("t"), last=pl.max("t"))
    shade = alt.Chart(window).mark_rect(color=SHADE).encode(x, x2="last:Q")
    colours = alt.Scale(domain=list(lines), range=[colour for colour, _ in lines.values()])
    dashes = alt.Scale(domain=list(lines), range=[[5, 4] if dashed else [1, 0] for _, dashed in lines.values()])
    legend = alt.Legend(orient="top", title=None, symbolType="stroke", offset=6)
    curves = alt.Chart(rows.unpivot(list(lines), index="t").drop_nulls()).mark_line(clip=True)
    curves = curves.encode(
        x,
        y,
        color=alt.Color("variable:N", scale=colours, legend=legend),
        strokeDash=alt.StrokeDash("variable:N", scale=dashes, legend=legend),
    )
    return alt.layer(shade, curves, title=alt.Title(title, anchor="start"), width=300, height=180)


def sheet(panels: list[alt.LayerChart], columns: int) -> alt.ConcatChart:
    grid = alt.concat(*panels, columns=columns, spacing=28)
    grid = grid.resolve_scale(color="independent", strokeDash="independent")
    return grid.configure_view(stroke=None).configure_axis(titleFontWeight="normal", gridOpacity=0.5)


def y_axis(title: str, low: float | None = None, high: float | None = None) -> alt.Y:
    scale = alt.Scale() if low is None else alt.Scale(domain=[low, high], nice=False)
    return alt.Y("value:Q", title=title, scale=scale, axis=alt.Axis(tickCount=5))


def expected_events(arm: Arm, cohort: str) -> pl.DataFrame:
    """A cohort so large that chance plays no part."""
    alive = np.rint(1e8 * np.cumprod([1, *(1 - arm.weekly_risk(WEEKS))])).astype(int)
    counts = {"t": range(WEEKS), "n_at_risk": alive[:-1], "n_events": -np.diff(alive)}
    return pl.DataFrame(counts).with_columns(cohort_id=pl.lit(cohort), outcome=pl.lit("Dead"))


def method_picture() -> alt.ConcatChart:
    first, second = WORLDS["wave"].bands[0]
    events = pl.concat([expected_events(first, "1"), expected_events(second, "0")])
    result = kcor.run(events, preset="likelihood", quiet_window=f"t52:{REPORT_WEEK}", no_alternatives=True)
    rows = result.kcor.join(result.curves.filter(cohort="0").select("t", "in_quiet_window"), "t")
    rows = rows.filter(pl.col("t") >= result.settings["skip_weeks"])
    hazards, totals = {}, {}
    for cohort, name, colour in (("1", "A", SIDES[0]), ("0", "B", SIDES[1])):
        names = {"hazard": f"cohort {name}", "adjusted_cum_hazard": f"{name}, adjusted", "cum_hazard": name}
        rows = rows.join(result.curves.filter(cohort=cohort).select("t", *names).rename(names), "t")
        hazards[f"cohort {name}"] = (colour, False)
        totals |= {name: (colour, True), f"{name}, adjusted": (colour, False)}
    ratios = rows.with_columns(adjusted="kcor_unanchored", unadjusted="unanchored_unadjusted")
    changes = rows.with_columns(KCOR="kcor", unadjusted="kcor_unadjusted")
    unadjusted = {"unadjusted": (GREY, True)}
    panels = [
        panel(rows, "1. Measure depletion in the quiet window (shaded)", hazards, y_axis("Weekly hazard")),
        panel(rows, "2. Add up the hazards, and undo depletion", totals, y_axis("Cumulative hazard")),
        panel(
            ratios,
            "3. Divide one by the other: the level",
            {"adjusted": (GREEN, False), **unadjusted},
            y_axis("A over B", 0, 0.6),
        ),
        panel(
            changes,
            "4. Divide by the anchor weeks: the change",
            {"KCOR": (BLUE, False), **unadjusted},
            y_axis("Ratio over its early value", 0.8, 1.6),
        ),
    ]
    return sheet(panels, columns=2)


def biases_picture() -> alt.ConcatChart:
    curves = kcor.controls(coverage_runs=0).curves["control"]
    lines = {"v6": (ORANGE, False), "likelihood": (BLUE, False), "truth": (INK, True)}
    panels = []
    for world, title in BIASES.items():
        rows = curves.filter(control=f"World: {world}")
        rows = rows.pivot("settings", index=["t", "truth", "in_quiet_window"], values="noise_free")
        panels.append(panel(rows, title, lines, y_axis("KCOR", 0.5, 1.3)).properties(width=230, height=170))
    return sheet(panels, columns=3)


def pictures() -> dict[str, alt.TopLevelMixin]:
    """The charts, from the results that the pages' examples left in the current folder."""
    demo, tutorial = kcor.load("kcor-demo"), kcor.load("out")
    return {
        "demo": demo.plot(),
        "method": method_picture(),
        "biases": biases_picture(),
        "tutorial-kcor": tutorial.plot(),
        "tutorial-hazards": tutorial.plot("hazards"),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", kcor.KcorWarning)
    os.environ["COLUMNS"] = "120"  # printed text wraps to the terminal
    PICTURES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in (README, TUTORIAL):
            page.write_text(with_current_output(page), encoding="utf-8")
        for name, chart in pictures().items():
            chart.save(PICTURES / f"{name}.svg")
