import numpy as np
import polars as pl
import pytest
import yaml
from support.tables import one

import kcor_engine as kcor
from kcor_engine.study.files import resolve
from kcor_engine.synthetic import people, registry


def drawn(**options):
    return people.draw_people(np.random.default_rng(1), 600_000, resolve("simulate", None, options), (1930, 1930))


def test_the_czech_layout_looks_like_the_real_file(registry):
    rows = pl.read_csv(registry, infer_schema=False)
    assert rows.width == 53 and 105 < registry.stat().st_size / len(rows) < 115
    assert (rows["Infekce"] == "2").sum() / len(rows) == pytest.approx(0.04, abs=0.003)
    assert (rows["RokNarozeni"] == "-").mean() == pytest.approx(0.13, abs=0.005)
    assert rows["Datum_Prvni_davka"].n_unique() > 40 and kcor.validate(registry).ok
    assert yaml.safe_load(registry.with_suffix(".sidecar.yaml").read_text())["truth"]["seed"] == 5


def test_its_header_is_the_real_one(registry, data):
    assert registry.read_text().partition("\n")[0] == (data / "czech/records_10k.csv").read_text().partition("\n")[0]


def test_the_seed_alone_decides_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "BLOCK_PEOPLE", 700)
    files = [
        kcor.simulate(tmp_path / f"{seed}{threads}.csv.gz", people=3000, seed=seed, threads=threads).path.read_bytes()
        for seed, threads in ((1, 1), (1, 2), (2, 2))
    ]
    assert files[0] == files[1] != files[2]


def test_survival_follows_gamma_frailty_and_the_frail_take_fewer_doses():
    lives, hazard = drawn(theta=2), people.HAZARD_AT_80 * np.exp(10 * people.AGE_GRADIENT)
    assert (lives.death >= 200).mean() == pytest.approx((1 + 2 * hazard * 200) ** -0.5, abs=0.002)
    alive, dosed = lives.death > 100, lives.doses[0] < people.NO_EVENT
    assert lives.frailty[alive & dosed].mean() < 0.7 * lives.frailty[alive & ~dosed].mean()
    assert not (
        lives.doses[lives.doses < people.NO_EVENT] > np.tile(lives.death, (7, 1))[lives.doses < people.NO_EVENT]
    ).any()


@pytest.mark.parametrize(
    ("options", "weeks", "others", "ratio"),
    [
        ({"waves": 2}, (35, 55), (0, 20), 2),
        ({"ageing": 0.2}, (156, 176), (0, 20), 1.82),
        ({"seasons": 0.3}, (43, 49), (17, 23), 1.83),
    ],
)
def test_waves_ageing_and_seasons(options, weeks, others, ratio):
    death = drawn(theta=0, **options).death

    def hazard(first, stop):
        return np.log((death >= first).sum() / (death >= stop).sum())

    assert hazard(*weeks) / hazard(*others) == pytest.approx(ratio, rel=0.04)


def test_an_injected_effect_acts_in_its_weeks_only():
    lives = drawn(theta=0, effect=1.5)
    lived = (lives.death - lives.doses[0])[lives.doses[0] < 70]
    hazards = [
        np.log((lived >= first).sum() / (lived >= stop).sum()) / (stop - first)
        for first, stop in ((0, 20), (20, 81), (81, 140))
    ]
    assert np.array(hazards[1:]) / hazards[0] == pytest.approx([1.5, 1], rel=0.03)


def test_the_demo_recovers_the_truth_where_the_unadjusted_ratio_drifts():
    result = kcor.demo()
    row = one(result.summary, birth_band="pooled")
    assert row["lower"] < 1 < row["upper"] < row["kcor_unadjusted"] and row["status"] == "ok"
    assert "truth" in str(result)


def test_a_healthy_start_follows_each_dose_and_fades():
    lives, plain = drawn(theta=0, healthy_start=0.6, healthy_weeks=3), people.HAZARD_AT_80 * np.exp(0.95)
    for since in (0, 1, 2, 12):
        # After a third dose, the next is at least 20 weeks away.
        lived = (lives.death - lives.doses[2])[lives.doses[2] < 150]
        expected = (lived >= since).sum() * plain * (1 - 0.6 * np.exp(-since / 3))
        assert (lived == since).sum() == pytest.approx(expected, abs=3 * np.sqrt(expected))
    assert (lives.death < 40).mean() == pytest.approx(1 - np.exp(-40 * plain), rel=0.02)
