"""Each command's result in a few paragraphs and tables. The terminal, the notebook and the page all show these."""

import polars as pl

from kcor_engine.model.findings import Findings, headline
from kcor_engine.model.flags import NOT_IDENTIFIED, STATUSES
from kcor_engine.model.measures import MEASURES
from kcor_engine.views.blocks import NOTHING, Block, Grid, Heading, number, printable, whole, with_interval
from kcor_engine.views.wording import (
    contrast_name,
    interval_name,
    key_cells,
    key_header,
    shown_estimate,
    source_of,
    spoken,
    week_of,
)

MOST_ROWS = 60
_CONTRASTS_CROSSCHECKED, _FLAGS_SHOWN = 10, 2


def headline_rows(findings: Findings, table: pl.DataFrame) -> pl.DataFrame:
    return headline(table, findings.strata, findings.about["pool_over"])


def _more(rows: int, shown: int, file: str) -> list[Block]:
    return [f"These are the first {shown:,} of {rows:,}; {file} has them all."] if rows > shown else []


def _setting(findings: Findings) -> str:
    study = findings.study
    return (
        f"{source_of(findings)}; outcome {printable(findings.about['outcome'])}, preset {study.preset}, "
        f"{findings.method.setting}."
    )


def _status(row: dict[str, str]) -> str:
    flags = list(filter(None, row["flags"].split(",")))
    more = f" +{len(flags) - _FLAGS_SHOWN}" if len(flags) > _FLAGS_SHOWN else ""
    return spoken(row["status"]) + (f": {', '.join(flags[:_FLAGS_SHOWN])}{more}" if flags else "")


def run_summary(findings: Findings) -> list[Block]:
    rows, fits, truth = (
        headline_rows(findings, findings.tables["summary"]),
        findings.tables["fits"],
        findings.about.get("truth"),
    )
    estimate = f"KCOR [{interval_name(findings)}]" if findings.about["has_counts"] else "KCOR"
    grid = Grid([*key_header(findings), "week", *["truth"] * (truth is not None), estimate, "unadjusted", "status"])
    for row in rows.head(MOST_ROWS).iter_rows(named=True):
        plain = NOTHING if row["status"] == NOT_IDENTIFIED else number(row["kcor_unadjusted"])
        known = [number(truth)] * (truth is not None)
        grid.add(
            [
                *key_cells(findings, row),
                week_of(row),
                *known,
                shown_estimate(row),
                plain,
                _status(row),
            ],
            row["status"],
        )
    tally = ", ".join(f"{(fits['status'] == status).sum():,} {spoken(status)}" for status in STATUSES)
    blocks: list[Block] = [f"KCOR from {_setting(findings)}"]
    if truth is not None:
        blocks.append(
            "In this simulated registry the frail take fewer doses, and the doses do nothing. The unadjusted ratio "
            "drifts as the frail die; KCOR should stay at the truth."
        )
    blocks += [grid] if grid.rows else ["There is no contrast to show."]
    return [*blocks, *_more(len(rows), MOST_ROWS, "summary.csv"), f"Of {len(fits):,} series: {tally}."]


def sensitivity_summary(findings: Findings) -> list[Block]:
    ranges = findings.tables["sensitivity_ranges"]
    grid = Grid([*key_header(findings), "range of KCOR", "identified cells", "moves most with"])
    for row in ranges.head(MOST_ROWS).iter_rows(named=True):
        span = f"{number(row['lowest'])} to {number(row['highest'])}" if row["identified"] else spoken(NOT_IDENTIFIED)
        axis = f"{row['axis']} ({row['axis_change']:.1%})" if row["axis"] else None
        grid.add(
            [*key_cells(findings, row), span, f"{row['identified']} of {row['cells']}", axis],
            None if row["identified"] else NOT_IDENTIFIED,
        )
    return [
        f"Sensitivity of KCOR at the report week to {' × '.join(findings.about['axes'])}, from {_setting(findings)}",
        grid,
        *_more(len(ranges), MOST_ROWS, "sensitivity_ranges.parquet"),
        "A range covers the identified cells only. The percentage is the gap between that axis's highest and lowest "
        "level, each averaged over the other axes.",
    ]


def crosscheck_summary(findings: Findings) -> list[Block]:
    rows = headline_rows(findings, findings.tables["crosscheck"].filter("at_report_week"))
    family = ["enrollment", "birth_band", *findings.strata]
    contrasts = rows.filter(pl.col("method") == "kcor")
    blocks: list[Block] = [
        f"Cross-checks from {_setting(findings)} The estimators answer different questions, so they need not agree."
    ]
    for kcor in contrasts.head(_CONTRASTS_CROSSCHECKED).iter_rows(named=True):
        labels = (kcor["numerator"], kcor["denominator"])
        own = rows.filter(pl.col(key).eq_missing(kcor[key]) for key in family).filter(
            ((pl.col("numerator") == labels[0]) & (pl.col("denominator") == labels[1]))
            | ((pl.col("measure") == "survival") & pl.col("numerator").is_in(labels))
            | ((pl.col("method") == "glm") & (pl.col("denominator") == labels[1]))
        )
        grid = Grid(["estimator", f"estimate [{100 * findings.study.level:g}% interval]", "what it measures"])
        for key, (name, meaning) in MEASURES.items():
            for row in own.filter(method=key[0], measure=key[1]).iter_rows(named=True):
                shown = shown_estimate(row, "estimate")
                if row["p_value"] is not None:
                    shown = f"{number(row['estimate'], 1)}, p " + (
                        "< 0.001" if row["p_value"] < 0.001 else f"= {row['p_value']:.3f}"
                    )
                cohort = f", cohort {row['numerator']}" if row["denominator"] is None else ""
                grid.add([name + cohort, shown, meaning], row["status"])
        place = ", ".join(printable(str(kcor[key])) for key in family if kcor[key] is not None)
        week = week_of(kcor)
        blocks += [
            Heading(f"{place}: {printable(contrast_name(kcor))} at {week} (KCOR: {_status(kcor)})"),
            grid,
        ]
    return blocks + _more(len(contrasts), _CONTRASTS_CROSSCHECKED, "crosscheck.parquet")


def _age_shift_summary(findings: Findings) -> list[Block]:
    table = findings.tables["age_shift"]
    grid = Grid([*key_header(findings), "week", "truth", f"KCOR [{interval_name(findings)}]", "verdict"])
    for row in table.head(MOST_ROWS).iter_rows(named=True):
        verdict = _status(row) if row["status"] == NOT_IDENTIFIED else row["verdict"]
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
        f"Age-shift control from {_setting(findings)}",
        f"Within each real cohort, birth bands stand in for cohorts: {cohorts}. They share their exposure, so KCOR "
        "should stay near 1 if the adjustment works. Real data has no known truth, so this control never fails.",
        grid,
        *_more(len(table), MOST_ROWS, "age_shift.parquet"),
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


SUMMARIES = {
    "run": run_summary,
    "sensitivity": sensitivity_summary,
    "crosscheck": crosscheck_summary,
    "controls": controls_summary,
}


def headline_flags(findings: Findings) -> list[str | None]:
    """The flags behind the statuses that the summary shows."""
    table = next(iter(findings.tables.values()))
    return headline_rows(findings, table)["flags"].unique().to_list() if "flags" in table else []
