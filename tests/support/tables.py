"""Small inputs with known content, and comparisons of results."""

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

WINDOW = "t52:148"


def frailty_hazard(theta, k=0.002, weeks=174):
    """Weekly hazards of a gamma-frailty cohort."""
    baseline = k * np.arange(weeks + 1)
    return np.diff(np.log1p(theta * baseline) / theta if theta else baseline)


def series(cohort, hazard, people=100_000, random=None, **strata):
    """One series of an events table: expected counts, or random ones."""
    at_risk, events = [], []
    for risk in -np.expm1(-np.asarray(hazard)):
        lost = people * risk if random is None else random.binomial(people, risk)
        at_risk.append(float(people))
        events.append(float(lost))
        people -= lost
    table = pl.DataFrame({"t": range(len(events)), "n_at_risk": at_risk, "n_events": events})
    labels = {"cohort_id": cohort, "outcome": "Dead", **strata}
    return table.with_columns(pl.lit(value).alias(name) for name, value in labels.items())


def events_table(seed=0, people=20_000, bands=(1930, 1940, 1950), weeks=174, **strata):
    """Two cohorts in each of some birth bands, with random deaths."""
    random = np.random.default_rng(seed)
    return pl.concat(
        series(
            cohort,
            frailty_hazard(theta, 0.004 / (1 + place), weeks),
            people,
            random,
            birth_year=band,
            **strata,
        )
        for place, band in enumerate(bands)
        for cohort, theta in (("0", 1.5), ("1", 0.5))
    )


def one(table, **keys):
    return table.filter(**keys).row(0, named=True) if len(table.filter(**keys)) == 1 else None


def assert_same_estimates(left, right, intervals=True):
    bounds = ["lower", "upper", "unanchored_lower", "unanchored_upper", "status"] * intervals
    for table, columns in (
        ("fits", ["enrollment", "birth_band", "cohort", "k", "theta", "slope", "rmse", "n_obs", "weight"]),
        (
            "kcor",
            [
                "enrollment",
                "birth_band",
                "numerator",
                "t",
                "kcor",
                "kcor_unanchored",
                "kcor_unadjusted",
                *bounds,
            ],
        ),
    ):
        ours, theirs = (getattr(result, table).select(columns) for result in (left, right))
        assert_frame_equal(ours, theirs, rel_tol=1e-6, abs_tol=1e-12)
    assert left.kcor["kcor"].count() > 0
