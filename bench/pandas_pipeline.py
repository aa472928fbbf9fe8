"""KCOR as an analyst would write it with pandas and SciPy: `python -m bench.pandas_pipeline FILE OUTPUT`.

It gives the bands' KCOR under the preset v6, with no checks, intervals or diagnostics.
"""

import sys
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from bench.czech import COLUMNS, DOSES, ENROLLMENTS

SKIP, ANCHOR, WINDOW, END = 2, 5, ("2022-24", "2024-16"), "2024-41"


def week_number(name: str) -> int:
    return date.fromisocalendar(int(name[:4]), int(name[5:]), 1).toordinal() // 7


def adjusted(people: int, deaths: np.ndarray, window: slice) -> np.ndarray:
    risk = deaths / (people - np.cumsum(deaths) + deaths)
    hazard = -np.log((1 - 1.5 * risk) / (1 - 0.5 * risk))
    hazard[:SKIP] = 0
    cumulative, t = np.cumsum(hazard), np.arange(len(hazard))[window]
    observed = cumulative[window]
    if not observed[0] < observed[-1]:
        return cumulative * np.nan
    # In units of the last observed value, both parameters are near 1.
    x, y = t / t[-1], observed / observed[-1]
    fit = least_squares(lambda p: np.log1p(p[1] * p[0] * x) / p[1] - y, [1, 0.1], bounds=(1e-12, np.inf), gtol=1e-14)
    theta = fit.x[1] / observed[-1]
    return np.expm1(theta * cumulative) / theta


def main(path: str, output: str) -> None:
    people = pd.read_csv(path, usecols=COLUMNS, dtype="category")
    people = people[~(people.Infekce.astype(float) > 1)]
    weeks = {
        column: people[column].map(week_number, na_action="ignore").astype(float)
        for column in (*DOSES, "DatumUmrtiLPZ")
    }
    born, death = pd.to_numeric(people.RokNarozeni.str[:4], errors="coerce"), weeks["DatumUmrtiLPZ"]
    kept, rows = born.between(1920, 2009) & ~(weeks[DOSES[0]] > death), []
    for enrollment in ENROLLMENTS:
        start, dose = week_number(enrollment), np.zeros(len(people), int)
        for number, column in enumerate(DOSES, start=1):
            dose[weeks[column] < start] = number
        cohort = pd.DataFrame({"band": born // 10 * 10, "dose": dose, "t": death - start})[kept & ~(death < start)]
        window = slice(max(week_number(WINDOW[0]) - start, SKIP), week_number(WINDOW[1]) - start + 1)
        for band, members in cohort.groupby("band"):
            curves = {
                label: adjusted(
                    len(t), np.bincount(t.dropna().astype(int), minlength=week_number(END) - start + 1), window
                )
                for label, t in members.groupby("dose").t
            }
            for low, high in combinations(sorted(curves), 2):
                ratio = curves[high] / curves[low]
                rows.append((enrollment.replace("-", "-W"), int(band), high, low, ratio[window][-1] / ratio[ANCHOR]))
    pd.DataFrame(rows, columns=["enrollment", "birth_band", "numerator", "denominator", "theirs"]).to_csv(
        output, index=False
    )


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main(*sys.argv[1:])
