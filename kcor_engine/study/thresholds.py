"""Thresholds of the diagnostics: the `[diagnostics]` table of a study file."""

from kcor_engine.study.section import Section, setting
from kcor_engine.study.values import Real, Whole


class Thresholds(Section):
    min_weeks: Whole = setting(6, "too_few_weeks: fewest fit weeks.", ge=0)
    min_events: Real = setting(30, "too_few_events: fewest events in the fit weeks.", ge=0)
    max_rmse: Real = setting(0.05, "poor_fit: largest RMSE of the cumulative hazard.", ge=0)
    nonlinear_change: Real = setting(0.10, "nonlinear: relative change between the window's halves.", ge=0)
    nonlinear_se: Real = setting(3, "nonlinear: the same change in standard errors.", ge=0)
    season_size: Real = setting(0.3, "nonlinear: largest yearly swing that passes for a shared season.", ge=0, lt=1)
    shock_weeks: Whole = setting(8, "shock: length of a run of weeks.", ge=1)
    shock_factor: Real = setting(1.5, "shock: factor between observed and expected events.", ge=1)
    likelihood_shock_factor: Real = setting(1.25, "shock: that factor under the likelihood fit.", ge=1)
    shock_se: Real = setting(4, "shock: their difference in square roots of the expected count.", ge=0)
    shift_weeks: Whole = setting(4, "unstable_curve, unstable_fit: weeks by which an edge moves.", ge=1)
    curve_change: Real = setting(0.10, "unstable_curve: relative change of the adjusted curve.", ge=0)
    curve_noise: Real = setting(1, "noisy_fit: largest standard error of θ H, at the end of follow-up.", ge=0)
    fit_change: Real = setting(0.10, "unstable_fit: relative change of k or θ.", ge=0)
    high_theta: Real = setting(5, "high_theta: largest plausible θ.", ge=0)
    high_theta_se: Real = setting(2, "high_theta: standard errors by which θ must exceed that.", ge=0)
    low_theta: Real = setting(0.01, "minimal_depletion: θ under this is negligible.", ge=0)
    rising_se: Real = setting(3, "rising_hazard: standard errors of the free θ below 0.", ge=0)
    lags: Whole = setting(8, "autocorrelated: lags of the Ljung–Box test.", ge=1, le=200)
    autocorrelation_p: Real = setting(0.01, "autocorrelated: its significance level.", ge=0, le=1)
    season_inflation: Real = setting(10, "too_short_for_seasons: factor by which harmonics raise θ's variance.", ge=1)
    windows_se: Real = setting(3, "windows_disagree: standard errors between a window's events and the fit's.", ge=0)
    min_anchor_events: Real = setting(30, "sparse_anchor: fewest events in the anchor weeks.", ge=0)
    blur_caution: Real = setting(0.02, "merged_anchor: share of the anchor that other weeks may set.", ge=0, le=1)
    blur_limit: Real = setting(0.6, "merged_anchor: the share at which a value is not identified.", ge=0, le=1)
    weight_change: Real = setting(0.1, "fragile_weights: change of a band's weight from one event.", ge=0)
    min_interval_events: Real = setting(5, "Events after the anchor before an interval is given.", ge=0)
    pooled_share: Real = setting(0.25, "Weight of bands with a status that gives it to a pooled value.", ge=0, le=1)
    pooled_caution_share: Real = setting(
        0.05, "Weight of unidentified bands that makes a pooled value a caution.", ge=0, le=1
    )
