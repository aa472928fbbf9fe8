"""The result in a few paragraphs and tables, which the terminal, the notebook and the page all show."""

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.views.blocks import Block, Grid, Heading, number, whole, with_interval
from kcor_engine.views.wording import (
    MOST_ROWS,
    interval_name,
    key_cells,
    key_header,
    more_rows,
    setting_in_words,
    shown_estimate,
    status_with_flags,
    week_of,
)


def _age_shift_summary(findings: Findings) -> list[Block]:
    table = findings.tables["age_shift"]
    grid = Grid([*key_header(findings), "week", "truth", f"KCOR [{interval_name(findings)}]", "verdict"])
    for row in table.head(MOST_ROWS).iter_rows(named=True):
        verdict = status_with_flags(row) if row["status"] == NOT_IDENTIFIED else row["verdict"]
        grid.add(
            [
                *key_cells(findings, row),
                week_of(row),
                "unknown",
                shown_estimate(row),
                verdict,
            ],
            row["status"],
        )
    cohorts = ", ".join(
        f"{number} is born {band.replace(':', '–')}" for number, band in enumerate(findings.study.shift_bands)
    )
    return [
        f"Age-shift control from {setting_in_words(findings)}",
        f"Within each real cohort, birth bands stand in for cohorts: {cohorts}. They share their exposure, so KCOR "
        "should stay near 1 if the adjustment works. Real data has no known truth, so this control never fails.",
        grid,
        *more_rows(len(table), MOST_ROWS, "age_shift.parquet"),
    ]


def coverage_grid(coverage: pl.DataFrame) -> Grid:
    kinds = coverage.select("interval", "estimand").unique(maintain_order=True).rows()
    grid = Grid(
        [
            "scenario",
            "an arm",
            "preset",
            *(f"{kind}{', unanchored' * (estimand != 'anchored')}" for kind, estimand in kinds),
            "defined",
            "verdict",
        ]
    )
    for (scenario, people, preset), part in coverage.group_by("scenario", "people", "preset", maintain_order=True):
        shares = {
            (kind, estimand): f"{share:.1%}"
            for kind, estimand, share in part.select("interval", "estimand", "coverage").rows()
        }
        verdicts = set(part.filter(pl.col("interval") != "reference")["verdict"])
        verdict = next(name for name in ("fail", "known bias", "pass") if name in verdicts)
        grid.add(
            [
                scenario,
                whole(people),
                preset,
                *(shares.get(kind) for kind in kinds),
                whole(part[0, "defined"]),
                verdict,
            ],
            verdict,
        )
    return grid


def controls_summary(findings: Findings) -> list[Block]:
    if "age_shift" in findings.tables:
        return _age_shift_summary(findings)
    table = findings.tables["controls"]
    grid = Grid(["control", "settings", "quantity", "truth", "noise-free", "bias", "one random run", "verdict"])
    for row in table.iter_rows(named=True):
        drawn = with_interval(row["estimate"], row["lower"], row["upper"]) + " *" * (row["status"] == NOT_IDENTIFIED)
        bias = None if row["bias"] is None else f"{round(row['bias'], 4) + 0:+.4f}"
        cells = [
            number(row["truth"], 4),
            number(row["noise_free"] and round(row["noise_free"], 4), 4),
            bias,
            drawn,
        ]
        grid.add([row["control"], row["settings"], row["quantity"], *cells, row["verdict"]], row["verdict"])
    broken = (
        table.filter(verdict="known bias")
        .group_by("broken_assumption", maintain_order=True)
        .agg(pl.col("control").unique(maintain_order=True))
    )
    blocks: list[Block] = [
        "Synthetic controls. The verdict rests on the noise-free run: pass within 2% of the truth, known bias outside "
        "that where an assumption is broken, else fail. * marks a random run that the diagnostics call not identified.",
        grid,
        "\n".join(["Known biases", *(f"  {cause}: {'; '.join(names)}." for cause, names in broken.iter_rows())]),
    ]
    if (coverage := findings.tables.get("coverage")) is not None:
        blocks += [
            Heading("Coverage"),
            f"How often the {100 * findings.study.level:g}% interval holds the truth at t = 173, in "
            f"{coverage[0, 'runs']:,} runs "
            f"({findings.study.coverage_replicates:,} bootstrap replicates each). The verdict is on delta and "
            "bootstrap; "
            "the reference interval is known to be too narrow. Shares are of the runs in which the interval is "
            "defined.",
            coverage_grid(coverage),
        ]
    failed = sum((part["verdict"] == "fail").sum() for part in findings.tables.values())
    return [*blocks, f"{failed} controls fail." if failed else "No control fails."]
