"""Simulated people as the rows of a registry, in blocks, so that memory does not grow with its size."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import OptionError
from kcor_engine.base.parallel import in_order
from kcor_engine.base.weeks import UNIX_EPOCH_DAY, week_name
from kcor_engine.study.context import Context
from kcor_engine.study.sections.checks import Registry
from kcor_engine.study.settings import Study
from kcor_engine.synthetic import people as model
from kcor_engine.synthetic.people import DOSES, FIRST_WEEK, NO_EVENT, WEEKS, People

BLOCK_PEOPLE = 125_000
BAND_YEARS = 5  # both layouts give births in bands, as the real registries do
REPEAT_SHARE = 0.04
UNKNOWN_BIRTH_SHARE = 0.13
_ORDINALS = ("Prvni", "Druha", "Treti", "Ctvrta", "Pata", "Sesta", "Sedma")
_CARE = ("Hospitalizace", "JIP", "STAN", "Kyslik", "HFNO", "UPV_ECMO")
# A brand's share of first doses, its Czech code and its KRF letter. The last is the single shot.
_BRANDS = ((0.84, "CO01", "P"), (0.09, "CO02", "M"), (0.07, "CO03", "O"), (0.0, "CO04", "J"))


def _pick(texts: list[str], index: Array, present: Any = True) -> pl.Series:
    return pl.Series([*texts, None], dtype=pl.String).gather(np.where(present, index, len(texts)))


def _brands(random: np.random.Generator, people: People) -> Array:
    first = random.choice(len(_BRANDS), len(people.death), p=[brand[0] for brand in _BRANDS])
    first[people.single_shot] = len(_BRANDS) - 1
    return np.array([first, first, *[np.where(first == 1, 1, 0)] * (DOSES - 2)])


def _comorbidity(random: np.random.Generator, people: People) -> Array:
    burden = np.sqrt(people.frailty) * np.exp((1945 - people.birth_year) / 22)
    return np.minimum(random.poisson(np.minimum(burden, 20)), 5)


def _czech(random: np.random.Generator, people: People, first_id: int) -> pl.DataFrame:
    count = len(people.death)
    names = [week_name(FIRST_WEEK + week).replace("W", "") for week in range(WEEKS)]
    # A further infection repeats the person's row.
    repeated = random.random(count) < REPEAT_SHARE / (1 - REPEAT_SHARE)
    who = np.repeat(np.arange(count), 1 + repeated)
    rows = len(who)
    is_repeat = np.concatenate([[False], who[1:] == who[:-1]])
    death = people.death[who]
    doses = people.doses[:, who]
    brands = _brands(random, people)[:, who]
    of_covid = (random.random(count) < np.where(model.in_wave()[people.death], 0.25, 0.02))[who]
    of_covid &= death < NO_EVENT
    infected = (repeated | (random.random(count) < 0.32))[who] | of_covid
    infection = np.minimum(random.integers(28, 150, rows), death)
    in_hospital = infected & (random.random(rows) < 0.045)
    known = (random.random(count) >= UNKNOWN_BIRTH_SHARE)[who]

    def weeks(week: Array, present: Any = True) -> pl.Series:
        return _pick(names, week, present & (week < NO_EVENT))

    def numbers(values: Any, present: Any) -> pl.Series:
        return pl.Series(np.where(present, values, np.nan), nan_to_null=True).cast(pl.Int32)

    bands = [f"{year}-{year + BAND_YEARS - 1}" for year in range(1900, 2025, BAND_YEARS)]
    columns = {
        "ID": pl.Series(first_id + who),
        "Infekce": _pick(["1", "2"], is_repeat, infected),
        "Pohlavi": numbers(random.integers(1, 3, count)[who], known),
        "RokNarozeni": _pick([*bands, "-"], np.where(known, (people.birth_year[who] - 1900) // BAND_YEARS, len(bands))),
        "DatumPozitivity": weeks(infection, infected),
        "DatumVysledku": weeks(infection, infected),
        "Vylecen": weeks(infection + 2, infected & ~of_covid),
        "Umrti": weeks(death, of_covid),
        "Symptom": numbers(random.integers(0, 2, rows), infected),
        "TypTestu": _pick(["PCR", "AG"], random.random(rows) < 0.2, infected),
    }
    columns |= {f"Datum_{name}_davka": weeks(doses[dose]) for dose, name in enumerate(_ORDINALS)}
    for dose, name in enumerate(_ORDINALS):
        codes = [brand[1] for brand in _BRANDS]
        columns[f"OckovaciLatkaKod_{name}_davka"] = _pick(codes, brands[dose], doses[dose] < NO_EVENT)
    columns["PrimPricinaHospCOVID"] = numbers(1, in_hospital)
    for number, care in enumerate(_CARE):
        given = in_hospital & (random.random(rows) < 1 / (1 + number))
        columns[f"bin_{care}"] = numbers(1, given)
        columns[f"min_{care}"] = weeks(infection, given)
        columns[f"dni_{care}"] = numbers(3 + who % 11, given)
        columns[f"max_{care}"] = weeks(infection + 1, given)
    columns["Mutace"] = _pick(["Delta", "Omikron BA.1/2"], infection > 95, infected & (random.random(rows) < 0.4))
    columns["DatumUmrtiLPZ"] = weeks(death)
    columns["Long_COVID"] = weeks(infection + 12, infected & (random.random(rows) < 0.02))
    columns["DCCI"] = pl.Series(_comorbidity(random, people)[who])
    return pl.DataFrame(columns)


def _krf(random: np.random.Generator, people: People, first_id: int) -> pl.DataFrame:
    count = len(people.death)
    weekday = random.integers(0, 7, count)

    def dates(week: Array) -> pl.Series:
        days = np.where(week < NO_EVENT, 7 * (FIRST_WEEK + week) + weekday - UNIX_EPOCH_DAY, np.nan)
        return pl.Series(days, nan_to_null=True).cast(pl.Int32).cast(pl.Date)

    columns = {
        "ID": pl.Series(first_id + np.arange(count)),
        "YearOfBirth": pl.Series(people.birth_year // BAND_YEARS * BAND_YEARS),
        "Sex": _pick(["M", "F"], random.integers(0, 2, count)),
        "DCCI": pl.Series(_comorbidity(random, people)),
        "DeathDate": dates(people.death),
    }
    letters = [brand[2] for brand in _BRANDS]
    for dose, brand in enumerate(_brands(random, people)):
        columns[f"V{dose + 1}Date"] = dates(people.doses[dose])
        columns[f"V{dose + 1}Brand"] = _pick(letters, brand, people.doses[dose] < NO_EVENT)
    return pl.DataFrame(columns)


def layout_of(study: Study) -> str:
    if study.layout not in (None, "czech", "krf"):
        raise OptionError(f"--layout: cannot simulate {study.layout!r}.", "Choose czech or krf.")
    return study.layout or "czech"


def registry_blocks(context: Context, births: tuple[int, int] = model.ALL_BIRTHS) -> Iterator[pl.DataFrame]:
    """The registry's rows. Each block has a seed of its own, so threads do not change them."""
    study = context.study
    rows_of = _czech if layout_of(study) == "czech" else _krf

    def block(start: int) -> pl.DataFrame:
        random = np.random.default_rng([study.seed, start])
        people = model.draw_people(random, min(BLOCK_PEOPLE, study.people - start), study, births)
        context.progress(start / study.people)
        return rows_of(random, people, start + 1)

    return in_order(block, range(0, study.people, BLOCK_PEOPLE), context.threads)


def truth(study: Study) -> dict[str, Any]:
    """What the registry was drawn from, for its sidecar."""
    unused = () if study.healthy_start else ("healthy_start", "healthy_weeks")
    return {
        "seed": study.seed,
        **{name: getattr(study, name) for name in Registry.model_fields if name not in unused},
        "weekly_hazard_born_1940": model.HAZARD_AT_80,
        "hazard_growth_per_year_of_age": model.AGE_GRADIENT,
        "wave_weeks": [":".join(wave) for wave in model.WAVES],
    }
