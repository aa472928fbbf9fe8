"""The controls in a few paragraphs and tables, which the terminal, the notebook and the page all show."""

from dataclasses import dataclass

import polars as pl

from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.findings import Findings, headline
from kcor_engine.model.flags import (
    CAUTION,
    EVERYONE,
    EXCLUDES_ONE,
    FAIL,
    HOLDS_ONE,
    HOLDS_TRUTH,
    KNOWN_BIAS,
    MISSES_TRUTH,
    NOT_IDENTIFIED,
    OK,
    PASS,
    POWER,
    REAL_COHORT,
    UNIDENTIFIED,
)
from kcor_engine.views.headline import has_figure, ratio_cells
from kcor_engine.views.text import NOTHING, Block, Heading, TextTable, number, whole, with_interval
from kcor_engine.views.wording import MOST_ROWS, interval_name, more_rows, setting_in_words, shown_estimate
from kcor_engine.views.words import Row, Words, label

AGE_SHIFT = "age_shift"
BY_SEX = "by_sex"
INJECTION = "injection"
TITLES = {INJECTION: "Injected effect", AGE_SHIFT: "Age-shift control", BY_SEX: "Control by sex"}
UNDETECTED = "nothing detected: the interval also holds 1"
_MARKS = {
    UNDETECTED: CAUTION,
    HOLDS_ONE: OK,
    HOLDS_TRUTH: OK,
    EXCLUDES_ONE: CAUTION,
    MISSES_TRUTH: CAUTION,
    UNIDENTIFIED: NOT_IDENTIFIED,
}

_KINDS = ("delta", "bootstrap", "reference")


@dataclass(frozen=True)
class RealControl:
    name: str
    findings: Findings
    words: Words

    @classmethod
    def all_of(cls, findings: Findings) -> list["RealControl"]:
        return [cls(name, findings, Words.of(findings)) for name in TITLES if name in findings.tables]

    @property
    def keys(self) -> list[str]:
        columns = self.findings.tables[self.name].columns
        return columns[: columns.index("t")]

    @property
    def rows(self) -> pl.DataFrame:
        return headline(self.findings.tables[self.name], self.keys[2:-2], self.findings.facts.pool_over)

    def part(self, row: Row, side: str) -> str:
        """The row's numerator or denominator."""
        if self.name == AGE_SHIFT:
            asked = self.findings.study.shift_bands[int(row[side])].replace(":", "–")
            return f"born {row.get(f'{side}_births', asked)}"
        return f"sex {label(row[side])}" if self.name == BY_SEX else f"{row[side]} half"

    def comparison(self, row: Row) -> str:
        second = self.part(row, "denominator").removeprefix("born ").removeprefix("sex ")
        return f"{self.part(row, 'numerator')} against {second}"

    def within(self, row: Row) -> str:
        """The real cohort, with any strata and band."""
        cohort = EVERYONE if row[REAL_COHORT] == EVERYONE else self.words.cohort(row[REAL_COHORT])
        strata = [name for name in self.keys[2:-2] if name != REAL_COHORT and row[name] != POOLED]
        band = [] if row["birth_band"] in (POOLED, ALL) else [self.words.band(row["birth_band"])]
        return ", ".join([cohort, *band, *(f"{label(name)} {label(row[name])}" for name in strata)])

    def explanation(self) -> str:
        study = self.findings.study
        if self.name == INJECTION:
            return (
                f"Each real cohort is split at random, and the risk of one half is multiplied by {study.inject:g} in "
                f"weeks {study.inject_weeks.replace(':', '–')} after enrollment. The truth is the KCOR that this "
                f"should give at the report week. The last figure says what this data can detect: the least factor "
                f"in those weeks whose interval would exclude 1 in {POWER:.0%} of such splits."
            )
        parts = "birth bands stand" if self.name == AGE_SHIFT else "the sexes stand"
        return (
            f"Within each real cohort, {parts} in for cohorts. They share their exposure, so KCOR should stay near 1, "
            "unless a wave or a trend treats them differently."
        )

    def grid(self) -> TextTable:
        estimate = f"KCOR [{interval_name(self.findings)}]"
        if self.name == INJECTION:
            grid = TextTable(["cohort", "truth", estimate, "detectable factor", "verdict"])
        else:
            grid = TextTable(
                ["comparison", "ratio in the anchor weeks", "ratio at the report week", estimate, "verdict"]
            )
        for row in self.rows.head(MOST_ROWS).iter_rows(named=True):
            row = {"kcor_unanchored": None, **row}
            within = ", ".join(filter(None, [row["enrollment"], self.within(row)]))
            cells: list[object]
            if self.name == INJECTION:
                detectable = number(row["detectable_factor"] if has_figure(row) else None, 2)
                cells = [within, number(row["truth"]), shown_estimate(row), detectable]
            else:
                cells = [(within, self.comparison(row)), *ratio_cells(row), shown_estimate(row)]
            why = (
                f": {self.words.flag_labels(row['flags'])}" if row["status"] == NOT_IDENTIFIED and row["flags"] else ""
            )
            grid.add([*cells, verdict_in_words(row) + why], _MARKS.get(verdict_in_words(row)))
        return grid


def _summing_up(controls: list[RealControl], level: float) -> str:
    verdicts = [verdict for control in controls for verdict in control.rows["verdict"]]
    excluding = verdicts.count(EXCLUDES_ONE)
    judged = verdicts.count(EXCLUDES_ONE) + verdicts.count(HOLDS_ONE)
    others = f" {len(verdicts) - judged:,} more cannot be judged." if len(verdicts) > judged else ""
    if not judged:
        return "No negative control is identified and has an interval, so none can be judged."
    return (
        f"Negative controls: {excluding:,} of {judged:,} intervals exclude 1, where about {(1 - level) * judged:.1f} "
        f"would by chance.{others} The controls share people, so they are not independent."
    )


def is_undetected(row: Row) -> bool:
    """Whether a positive control's interval holds no effect as well as the truth, and so shows nothing."""
    return bool(row["verdict"] == HOLDS_TRUTH and row["lower"] <= 1 <= row["upper"])


def verdict_in_words(row: Row) -> str:
    return UNDETECTED if is_undetected(row) else str(row["verdict"])


def controls_in_brief(controls: list[RealControl], level: float) -> str:
    negative = [control for control in controls if control.name != INJECTION]
    parts = [_summing_up(negative, level).partition(". ")[0].rstrip(".") + "."] if negative else []
    for control in (control for control in controls if control.name == INJECTION):
        found = [verdict_in_words(row) == HOLDS_TRUTH for row in control.rows.iter_rows(named=True)]
        factor = control.findings.study.inject
        parts.append(
            f"An injected ×{factor:g} was detected at its true size in {sum(found):,} of {len(found):,} cohorts."
        )
    return " ".join(parts)


def real_summary(findings: Findings) -> list[Block]:
    controls = RealControl.all_of(findings)
    opening = f"Controls from {setting_in_words(findings)} On real data a control informs, and never fails."
    if negative := [control for control in controls if control.name != INJECTION]:
        opening += f" {_summing_up(negative, findings.study.level)}"
    blocks: list[Block] = [opening]
    for control in controls:
        blocks += [Heading(TITLES[control.name]), control.explanation(), control.grid()]
        blocks += more_rows(len(control.rows), MOST_ROWS, f"{control.name}.parquet")
    return blocks


def _coverage_grid(coverage: pl.DataFrame) -> TextTable:
    grid = TextTable(["scenario", "an arm", "preset", *_KINDS, "defined", "verdict"])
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


def _worlds(worlds: pl.DataFrame) -> list[Block]:
    shares = {"interval holds 1": "coverage", "fits, and excludes 1": "misleading", "anchor flagged": "moving_anchor"}
    grid = TextTable(["world", "KCOR", *shares, "dispersion", "other frailty", "verdict"])
    for row in worlds.iter_rows(named=True):
        cells = [number(row["kcor"], 2), *(f"{row[name]:.1%}" for name in shares.values())]
        others = [number(row[name], 2) for name in ("dispersion", "other_frailty")]
        grid.add([row["world"], *cells, *others, row["verdict"]], row["verdict"])
    return [
        Heading("Inside and outside the model"),
        f"Each world has national sizes, a true KCOR of 1 and {worlds[0, 'runs']:,} runs under the preset likelihood. "
        "The last three figures are what could show a bias: the flag moving_anchor, overdispersion, and KCOR under "
        "the other shape of frailty.",
        grid,
    ]


def _controls_grid(table: pl.DataFrame) -> TextTable:
    grid = TextTable(["control", "settings", "truth", "noise-free", "one random run", "verdict"])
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
    if (worlds := findings.tables.get("worlds")) is not None:
        blocks += _worlds(worlds)
        judged.append(worlds)
    failed = sum((part["verdict"] == FAIL).sum() for part in judged)
    return [*blocks, f"{failed} controls fail." if failed else "No control fails."]


def controls_summary(findings: Findings) -> list[Block]:
    return _synthetic_summary(findings) if "controls" in findings.tables else real_summary(findings)
