"""What a headline says of its bands, its totals and its method."""

import polars as pl
from support.tables import WINDOW, events_table, frailty_hazard, series

import kcor_engine as kcor


def words(result):
    return " ".join(str(result).split())


def banded(*bands):
    """Each band is the people and the hazard of cohort 1, and those of cohort 0."""
    return pl.concat(
        series(cohort, frailty_hazard(0, hazard), people, birth_year=1930 + 10 * place)
        for place, sides in enumerate(bands)
        for cohort, (people, hazard) in zip("10", sides, strict=True)
    )


def test_a_band_that_clearly_points_the_other_way_is_named():
    old = ((10**5, 0.002), (10**5, 0.004))
    text = words(kcor.run(banded(old, ((10**5, 0.0004), (10**5, 0.0002))), normalize="none"))
    assert "Averaged over birth bands, cohort 1 had lower mortality" in text
    assert "It was clearly higher among those born 1940" in text
    assert "clearly" not in words(kcor.run(banded(old, ((10**5, 0.000201), (10**5, 0.0002))), normalize="none"))


def test_the_mix_of_bands_is_blamed_only_where_it_differs(write):
    unequal = banded(((10**6, 0.002), (10**4, 0.003)), ((10**4, 0.0002), (10**6, 0.0003)))
    assert "differ in their mix of birth bands" in words(kcor.run(unequal, normalize="none"))
    equal = banded(((10**5, 0.003), (10**5, 0.002)), ((10**5, 0.0001), (10**5, 0.0003)))
    weights = write("weights.csv", "birth_band,weight\n1930,1\n1940,1\n")
    text = words(kcor.run(equal, normalize="none", weights=weights))
    assert "The plain totals point the other way, as they weigh" in text
    assert "differ in their mix" not in text


def test_a_steady_result_hinges_on_nothing_and_its_model_fits():
    result = kcor.run(
        banded(((10**5, 0.002), (10**5, 0.003))), preset="likelihood", baseline="constant", quiet_window=WINDOW
    )
    assert "hinges" not in words(result)
    assert "the model fits" in words(result)
    assert set(result.summary["status"]) == {"ok"}


def test_the_slope_anchors_that_were_chosen_are_given():
    result = kcor.run(events_table(), preset="v4.4", enroll="2021-W24")
    assert "For 2021-W24, the slope anchors are 2022-W25 and 2023-W28, 55 weeks apart." in words(result)
    assert result.fits.select("slope_first_t", "slope_second_t", "slope_gap").unique().rows() == [(53, 108, 55)]


def test_the_later_paper_s_figure_is_pointed_out():
    assert "defines KCOR as the unanchored ratio" in words(
        kcor.run(events_table(), preset="v6-2026", enroll="2021-W24")
    )


def test_the_default_injection_stays_clear_of_the_quiet_window():
    table = events_table()
    clear = kcor.controls(table, inject=1.2, quiet_window="t30:148")
    assert clear.curves["injection"].filter("in_effect")["t"].unique().sort().to_list() == list(range(6, 30))
    assert "weeks 6–29" in words(clear)
    assert clear.injection["detectable_factor"].count() == 2
    inside = kcor.controls(table, inject=1.2, inject_weeks="20:45", quiet_window="t30:148")
    assert inside.injection["detectable_factor"].count() == 0
