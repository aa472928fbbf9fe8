"""What a method supplies. The rest of the engine asks these questions, and never which method it has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Bools, Floats, Ints
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.findings import MethodDescription
from kcor_engine.model.flags import Flag
from kcor_engine.study.context import Context
from kcor_engine.study.sections.analysis import PRESETS
from kcor_engine.study.settings import Study

Shifts = tuple[int, int]  # weeks by which the start and the end of the fitted weeks move
NO_SHIFTS = (0, 0)
Raised = dict[str, Bools]  # for each flag, the series that have it
Changes = Mapping[str, object]  # settings, in their stored forms


@dataclass
class Adjustment:
    """Adjusted cumulative hazards H0, and how they respond to noise. Matrices are series × weeks.

    A change in week s's hazard moves H0(t) by `scale(t) gain(s) [s <= t] + influence(s) response(t)`.
    The second term goes through the fitted parameter: θ, or the slope.
    """

    cumulative: Floats  # H0
    first: Ints  # for each series: the quiet window's edges, or the slope's anchors
    last: Ints
    in_window: Bools  # the weeks that the parameter was fitted to
    scale: Floats | float = 1.0
    gain: Floats | float = 1.0
    influence: Floats | float = 0.0
    response: Floats | float = 0.0
    fitted: Floats | None = None  # the model's cumulative hazard
    smoothed_risk: Floats | None = None
    estimates: dict[str, Array] = field(default_factory=dict)  # by series: `parameters`, `n_obs` and `converged`

    @cached_property
    def weekly(self) -> Floats:
        return np.diff(self.cumulative, axis=1, prepend=0)


@dataclass(frozen=True)
class Replicates:
    """Redrawn series. Matrices are replicates × weeks."""

    series: Ints  # the series that each row was drawn from
    at_risk: Floats
    events: Floats
    hazards: Hazards


@dataclass(frozen=True)
class Alternative:
    """Other settings, under which every run is repeated."""

    name: str
    changes: Changes


def _settings_of_fit(preset: str) -> dict[str, object]:
    """A fit comes with the settings of its own preset, so that it gives the figure which that preset would."""
    names = ("normalize", "frailty", *PRESETS["likelihood"])
    defaults = {name: Study.model_fields[name].default for name in names}
    return defaults | PRESETS[preset]


def likelihood_fit() -> Alternative:
    return Alternative("likelihood fit", _settings_of_fit("likelihood"))


def least_squares_fits(study: Study) -> list[Alternative]:
    published = _settings_of_fit("v6") | {"quiet_window": study.quiet_windows[-1]}  # it takes only one window
    return [
        Alternative("least-squares fit", published),
        Alternative("least squares with an ageing baseline", published | {"baseline": "gompertz"}),
    ]


@dataclass(frozen=True)
class Method(ABC):
    """A way of undoing depletion, under one study's settings."""

    study: Study

    own_flags: ClassVar[Mapping[str, Flag]] = {}  # those that it alone raises
    needs_counts: ClassVar[bool] = False
    # Axes of a sensitivity analysis: the method's own settings, the names of its two shifts, and the usual grid.
    setting_axes: ClassVar[tuple[str, ...]] = ()
    shift_axes: ClassVar[tuple[str, ...]] = ()
    default_grid: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    error_column: ClassVar[str] = "theta_se"  # where the fitted parameter's standard error goes
    has_quiet_window: ClassVar[bool] = False
    weights_remark: ClassVar[str] = ""  # names the method, if it changes the published pooling weights

    @abstractmethod
    def adjust(self, panel: Panel, hazards: Hazards, context: Context, shifts: Shifts) -> Adjustment:
        """Fit every series, and give its adjusted cumulative hazard with the influence of each week."""

    @abstractmethod
    def replicate(self, drawn: Replicates, observed: Adjustment, weeks: Ints) -> Floats:
        """Fit redrawn series as the observed ones were. Returns their H0, as replicates × `weeks`."""

    @abstractmethod
    def describe(self) -> MethodDescription: ...

    def flags(self, panel: Panel, hazards: Hazards, adjustment: Adjustment, error: Floats, context: Context) -> Raised:
        """The flags about the fit. `error` is each series' standard error of the fitted parameter."""
        return {}

    def check(self, panel: Panel, context: Context) -> None:
        """Refuse settings or data with which no series can be fitted."""
        for name in ("fit", "frailty"):
            if self.study.changes_preset(name) and self.study.normalize != "frailty":
                context.warn(f"--{name} does not apply under --normalize {self.study.normalize}, and is passed over.")

    def alternatives(self) -> list[Alternative]:
        """The other methods that a run is repeated under."""
        return []

    def single_changes(self) -> list[Changes]:
        """Its own settings that the default sensitivity analysis changes, one at a time."""
        return []

    def report_weeks(self, panel: Panel, context: Context) -> Ints:
        """Each enrollment's usual report week, whether or not follow-up reaches it."""
        return timeline.window_ends(panel, self.study)

    def residuals(self, panel: Panel, adjustment: Adjustment) -> Floats:
        """Pearson residuals of the weekly events, as series × weeks; NaN where there is no model."""
        return np.full_like(panel.events, np.nan)

    def scatter_baseline(self, adjustment: Adjustment) -> Floats | None:
        """The expected events, as series × weeks, around which overdispersion is measured. They are 0 in other weeks.

        None for a method whose misfit would pass for scatter.
        """
        return None

    @property
    def fits_all_deaths(self) -> bool:
        """Whether, for an outcome that is one cause, it adjusts all deaths and then takes that cause's share."""
        return False

    def risk_for_weights(self, risk: Floats) -> Floats:
        """The weekly risks as the published pooling weights see them."""
        return risk

    @property
    def smoothing_reach(self) -> int:
        """How many later weeks `risk_for_weights` looks at."""
        return 0

    @property
    def first_noisy_week(self) -> int:
        """Events before this week cannot move the estimate."""
        return self.study.skip_weeks


class Unadjusted(Method):
    """No normalization: the adjusted cumulative hazard is the observed one."""

    def adjust(self, panel: Panel, hazards: Hazards, context: Context, shifts: Shifts) -> Adjustment:
        nowhere = np.zeros(hazards.cumulative.shape, bool)
        count = len(hazards.cumulative)
        return Adjustment(
            hazards.cumulative, np.full(count, -1), np.full(count, -1), nowhere, estimates={"theta": np.zeros(count)}
        )

    def replicate(self, drawn: Replicates, observed: Adjustment, weeks: Ints) -> Floats:
        return drawn.hazards.cumulative[:, weeks]

    def describe(self) -> MethodDescription:
        return MethodDescription(
            "no normalization", "No normalization was applied.", adjusts=False, weekly_factor=pl.lit(1.0)
        )
