"""The result in a few paragraphs and tables, which the terminal, the notebook and the page all show."""

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.model.verdicts import FAIL, KNOWN_BIAS, PASS
from kcor_engine.views.blocks import NOTHING, Block, Grid, Heading, number, whole, with_interval
from kcor_engine.views.controls.real import real_summary

_KINDS = ("delta", "bootstrap", "reference")


def _coverage_grid(coverage: pl.DataFrame) -> Grid:
    grid = Grid(["scenario", "an arm", "preset", *_KINDS, "defined", "verdict"])
    for (scenario, people, preset), part in coverage.group_by("scenario", "people", "preset", maintain_order=True):
        shares = [tuple(f"{share:.1%}" for share in part.filter(interval=kind)["coverage"]) for kind in _KINDS]
        verdicts = set(part.filter(pl.col("interval") != "reference")["verdict"])
        verdict = next(name for name in (FAIL, KNOWN_BIAS, PASS) if name in verdicts)
        cells = [scenario, whole(people), preset, *(share or NOTHING for share in shares), whole(part[0, "defined"])]
        grid.add([*cells, verdict], verdict)
    return grid


def _coverage(coverage: pl.DataFrame, findings: Findings) -> list[Block]:
    study = findings.study
    fewer = coverage.filter(pl.col("runs") < study.coverage_runs).select("scenario", "runs").unique(maintain_order=True)
    exceptions = "".join(f" In “{scenario}” it ran in {runs:,} of the runs." for scenario, runs in fewer.iter_rows())
    return [
        Heading("Coverage"),
        f"The share of {study.coverage_runs:,} runs in which the {100 * study.level:g}% interval holds the truth at "
        "t = 173: anchored, and below it unanchored. It counts the runs in which the interval is defined. Realistic "
        "cohorts age, have seasons and pass through a wave. The verdict is on delta and bootstrap, as the reference "
        f"interval is known to be too narrow. The bootstrap has {study.coverage_replicates:,} replicates.{exceptions}",
        _coverage_grid(coverage),
    ]


def _controls_grid(table: pl.DataFrame) -> Grid:
    grid = Grid(["control", "settings", "truth", "noise-free", "one random run", "verdict"])
    for row in table.iter_rows(named=True):
        name = row["control"] if row["quantity"] == "KCOR" else f"{row['control']}: {row['quantity']}"
        drawn = with_interval(row["estimate"], row["lower"], row["upper"])
        cells = [
            number(row["truth"]),
            number(row["noise_free"] and round(row["noise_free"], 3)),
            f"{drawn} *" if row["status"] == NOT_IDENTIFIED else drawn,
        ]
        grid.add([name, row["settings"], *cells, row["verdict"]], row["verdict"])
    return grid


def _synthetic_summary(findings: Findings) -> list[Block]:
    table = findings.tables["controls"]
    broken = (
        table.filter(verdict=KNOWN_BIAS)
        .group_by("broken_assumption", maintain_order=True)
        .agg(pl.col("control").unique(maintain_order=True))
    )
    blocks: list[Block] = [
        "Synthetic controls send cohorts with a known truth through the ordinary analysis. The verdict rests on the "
        "noise-free run: pass within 2% of the truth, known bias outside that where an assumption is broken, and "
        "otherwise fail.",
        "Figures are KCOR, unless a row names another quantity. A star marks a random run that the diagnostics call "
        "not identified. From the third world on, each has ageing, seasons and a wave of ×1.6, or the one it names.",
        _controls_grid(table),
        "\n".join(["Known biases", *(f"  {cause}: {'; '.join(names)}." for cause, names in broken.iter_rows())]),
    ]
    judged = [table]
    if (coverage := findings.tables.get("coverage")) is not None:
        blocks += _coverage(coverage, findings)
        judged.append(coverage)
    failed = sum((part["verdict"] == FAIL).sum() for part in judged)
    return [*blocks, f"{failed} controls fail." if failed else "No control fails."]


def controls_summary(findings: Findings) -> list[Block]:
    return _synthetic_summary(findings) if "controls" in findings.tables else real_summary(findings)
