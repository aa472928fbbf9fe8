"""Where data came from, and the ledger of what became of its rows."""

from dataclasses import dataclass, field

import polars as pl

DEATH = "Dead"
COVID = "Dead_COVID"
NON_COVID = "Dead_nonCOVID"
LEDGER_SCHEMA = pl.Schema({"enrollment": pl.String, "reason": pl.String, "rows": pl.Int64})
LedgerEntry = tuple[str | None, str, int]  # an enrollment (None for rows of a file), a reason and a count
Weights = list[dict[str, str]]  # pooling weights: rows of keys and a `weight`


def of_table(table: str, reason: str) -> str:
    """The ledger's reason for rows of a table beside the input, such as `doses: used`."""
    return f"{table}: {reason}"


def of_input(reason: str) -> bool:
    """Whether a ledger's reason counts rows of the input, and not those of a table beside it."""
    return ": " not in reason


@dataclass
class Origin:
    """What is known of where data came from. `read/sidecar.py` takes it from a file's sidecar, and puts it into one."""

    name: str
    outcome: str = DEATH  # the primary one
    has_sizes: bool = True  # if not, `at_risk` is 1 and events are risks

    # Of the people.
    czech: bool = False
    synthetic: bool = False
    birth_band_years: int | None = None
    only_dosed: bool = False  # whether whoever never had a dose is missing
    after_enrollment: tuple[str, ...] = ()  # stratifiers that may have been measured after enrollment

    # The cohort rules that made the counts.
    layout: str | None = None
    brands: str | None = None
    design: str = "fixed"

    # How the counts were summed, and are to be pooled.
    birth_years: str | None = None  # the births that were kept when the bands were summed
    pool_over: tuple[str, ...] = ()
    weights: Weights = field(default_factory=list)
    weight_settings: str | None = None
    weights_are_own: bool = False  # chosen by a user, so they hold even where there are counts

    # Disclosure control.
    min_count: int | None = None
    rounded: str | None = None
    withheld: list[dict[str, str]] = field(default_factory=list)  # the keys of series that protection left out

    ledger: list[LedgerEntry] = field(default_factory=list)
    later_doses: pl.DataFrame | None = None  # the share with a later dose, in the weeks where a summary may fall

    @property
    def protected(self) -> bool:
        return bool(self.min_count or self.rounded)
