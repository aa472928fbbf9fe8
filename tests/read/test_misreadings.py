"""Files whose every cell is legal, and which a trusting reader would still get wrong."""

from datetime import date

import pandas as pd
import polars as pl
import pytest
from support.records import HEADER, cohorts
from support.tables import WINDOW, assert_same_estimates, events_table

import kcor_engine as kcor

ENROLL = {"enroll": "2021-W24"}


def deaths_on(write, cells):
    return write("p.csv", HEADER + "".join(f"{n},1950,{cell},2021-W01,\n" for n, cell in enumerate(cells)))


def warned(source, **options):
    return " ".join(kcor.run(source, normalize="none", **options).warnings)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["2021-30", "2021-45", "01.02.2022", "01.03.2022", "01.11.2022"], "took for months"),
        (["2021-30", "44593", "44621", "44866"], "took for months"),
        (["25/07/2021", "14/01/2022", "2022-03-04", "2021-11-12", "2022-09-01"], "swapped"),
    ],
)
def test_a_column_half_converted_by_a_spreadsheet(write, tmp_path, cells, cause):
    path = deaths_on(write, cells)
    with pytest.raises(kcor.InputError, match=f"column DeathDate.*{cause}"):
        cohorts(path, on_bad_rows="drop")
    with pytest.raises(kcor.InputError, match=cause):
        kcor.convert(path, tmp_path / "copy.csv", to="records")
    assert not (tmp_path / "copy.csv").exists()
    assert cause in str(kcor.validate(path).faults["examples"].to_list())
    assert cause in warned(deaths_on(write, cells[:-1]), **ENROLL)
    assert cause not in warned(deaths_on(write, [*cells, "2022-03-20"]), **ENROLL)


@pytest.mark.parametrize(
    ("codes", "cells", "marked"),
    [
        ("[I21.0]", ["I21.0", "I210", "i21.09", "I21", "I21.1"], 3),
        ("[U071]", ["U07.1", "U07.2"], 1),
        ("[410]", ["410", "410.0", "410.1", "4101", "41"], 3),
        ("[410.1]", ["410.1", "410.11", "410", "41.01"], 2),
        ("[1]", ["1", "1.0", "10", "0"], 2),
    ],
)
def test_cause_codes(write, codes, cells, marked):
    layout = write("l.yaml", f"death: d\ncohort: c\ncauses: {{Dead_X: why}}\ncause_codes: {{Dead_X: {codes}}}")
    path = write("p.csv", "c,d,why\n" + "".join(f"0,2021-07-01,{cell}\n" for cell in cells))
    assert cohorts(path, layout=layout, **ENROLL)["Dead_X"].sum() == marked
    assert "so Dead_X is 0" not in warned(path, layout=layout, **ENROLL)
    assert "so Dead_X is 0" in warned(write("q.csv", "c,d,why\n0,2021-07-01,Z99\n"), layout=layout, **ENROLL)


def test_the_outcomes_to_write_choose_what_ends_follow_up(write, tmp_path):
    layout = write("l.yaml", "death: d\ncohort: c\noutcomes: {Stroke: s, MI: m}\n")
    path = write("p.csv", "c,d,s,m\n0,2021-08-02,2021-07-01,\n0,2021-08-02,,\n0,,2021-07-01,2021-08-01\n")
    for outcome, events in (("Dead", 2), ("MI", 1), ("Stroke", 2)):
        written = kcor.convert(path, tmp_path / "e.csv", to="events", layout=layout, outcomes=outcome, **ENROLL)
        assert pl.read_csv(written.path).group_by("outcome").agg(pl.sum("n_events")).rows() == [(outcome, events)]
    both = kcor.convert(path, tmp_path / "e.csv", to="events", layout=layout, outcomes="Dead,MI", **ENROLL)
    assert "ends at MI" in " ".join(both.warnings)


def test_a_sidecar_does_not_vouch_for_a_changed_file(tmp_path):
    options, exact = {"quiet_window": WINDOW}, events_table(people=5000)
    path = kcor.convert(exact, tmp_path / "release.csv", to="events", min_count=10, **options).path
    assert "has changed" not in warned(path)
    assert "no disclosure control" not in str(kcor.run(path, **options))
    exact.write_csv(path)
    assert "release.csv has changed since release.sidecar.yaml" in warned(path)
    assert "no disclosure control" in str(kcor.run(path, **options))
    assert (
        "minCount"
        not in kcor.convert(path, tmp_path / "e.csv", to="events").path.with_suffix(".sidecar.yaml").read_text()
    )
    with pytest.raises(kcor.OutputError, match="has changed"):
        kcor.simulate(path, people=10)
    assert path.read_text() == exact.write_csv()


@pytest.mark.parametrize(
    "extra",
    [{"week_start": pl.col("t") * 7}, {"year": pl.col("t") // 52}, {"row": pl.int_range(pl.len()), "day": pl.col("t")}],
)
@pytest.mark.parametrize("gaps", [None, "empty"])
def test_a_column_that_changes_with_time_is_no_stratifier(extra, gaps):
    table = pl.concat(events_table(seed, 300, sex=sex) for seed, sex in enumerate("MF"))
    sparse = table.filter(pl.col("n_events") > 0) if gaps else table
    with pytest.raises(kcor.InputError, match=f"values of {next(iter(extra))}.* change with t"):
        kcor.run(sparse.with_columns(**extra), gaps=gaps, quiet_window=WINDOW)
    assert_same_estimates(*(kcor.run(rows, gaps=gaps, quiet_window=WINDOW) for rows in (sparse, table)))


def test_totals_in_a_cohort_table(tmp_path):
    events = pl.concat(events_table(seed, sex=sex) for seed, sex in enumerate("MF"))
    table = pl.read_csv(kcor.convert(events, tmp_path / "t.csv", to="cmr", **ENROLL).path)
    totals = table.group_by(pl.exclude("Sex", "Alive", "Dead")).agg(pl.sum("Alive", "Dead"), Sex=pl.lit("All"))
    doubled = pl.concat([table, totals], how="diagonal")
    with pytest.raises(kcor.InputError, match="count twice"):
        kcor.run(doubled)
    assert_same_estimates(kcor.run(doubled, where="sex=All"), kcor.run(table))


def test_our_own_tables_hold_no_totals(write, tmp_path):
    layout = write("l.yaml", "death: d\ncohort: c\nstrata: [side]\n")
    records = write("p.csv", "c,d,side\n0,2021-08-02,both\n0,,left\n")
    for to in ("cmr", "events"):
        table = kcor.convert(records, tmp_path / f"{to}.csv", to=to, layout=layout, **ENROLL).path
        assert kcor.run(table, normalize="none").curves["at_risk"].max() == 2


@pytest.mark.parametrize("form", ["%tdDD/NN/CCYY", "%d", "%tcDDmonCCYY_HH:MM", "%9.0g"])
def test_stata_dates_in_any_display_format(write, tmp_path, form):
    days = [(day - date(1960, 1, 1)).days for day in (date(1985, 5, 5), date(2021, 7, 1))]
    born, died = (float(day * (86_400_000 if "tc" in form else 1)) for day in days)
    frame, path = pd.DataFrame({"c": [0], "b": [born], "d": [died]}), tmp_path / "p.dta"
    pytest.importorskip("pyreadstat").write_dta(frame, str(path), variable_format={"b": form, "d": form})
    layout = write("l.yaml", "birth_date: b\ndeath: d\ncohort: c\n")
    if form == "%9.0g":
        with pytest.raises(kcor.InputError, match=r"column b.*no date format"):
            cohorts(path, layout=layout, **ENROLL)
    else:
        table = cohorts(path, layout=layout, **ENROLL).filter(Dead=1)
        assert table.select("YearOfBirth", "ISOweekDied").rows() == [(1985, "2021-26")]


@pytest.mark.parametrize("blank", ["1960-01-01", "1970-01-01"])
@pytest.mark.parametrize("column", ["DeathDate", "CensorDate"])
def test_a_programs_day_zero_is_no_date(blank, column):
    frame = pl.DataFrame({"YearOfBirth": 1950, "DeathDate": None, "V1Date": "2021-01-04"} | {column: blank})
    with pytest.raises(kcor.InputError, match="blank date"):
        cohorts(frame)


def test_typed_cells_of_a_data_frame(write):
    frame = pd.DataFrame(
        {
            "c": pd.cut([1, 1, 1], [0, 5]),
            "b": [1950.0, 9999.0, 1950.0],
            "d": [20210701.0, None, None],
            "e": ["1899-01-01 00:00:00"] * 3,
        }
    )
    layout = write("l.yaml", "birth_year: b\ndeath: d\nentry: e\ncohort: c\nmissing: [9999, 1899-01-01]\n")
    table = cohorts(frame, layout=layout, **ENROLL)
    assert table.filter(ISOweekDied="2021-26").select("YearOfBirth", "Dose", "Alive", "Dead").rows() == [
        (-1, "(0, 5]", 1, 0),
        (1950, "(0, 5]", 2, 1),
    ]
    for nested in (frame.assign(c=[[1]] * 3), pl.DataFrame({"c": [{"x": 1}], "b": 1950, "d": None, "e": None})):
        with pytest.raises(kcor.InputError, match="column c: cannot read"):
            cohorts(nested, layout=layout, **ENROLL)


def test_the_last_merged_interval_ends_where_the_sidecar_says(write):
    rows = "t,cohort_id,outcome,hazard\n" + "".join(f"{t},{c},Dead,0.04\n" for c in (0, 1) for t in (0, 4, 8))
    path, options = write("h.csv", rows), {"gaps": "merged", "skip_weeks": 0}
    assert "where its last interval ends" in warned(path, **options)
    write("h.sidecar.yaml", "enrollmentWeek: 2021-W24\nobservationEndDate: 2021-W35\n")
    assert "last interval" not in warned(path, **options)
    curves = kcor.run(path, normalize="none", hazard="exact", **options).curves
    assert curves["hazard"].to_list() == pytest.approx([0.01] * 24)


def test_the_width_of_birth_bands_is_read_from_their_names(write):
    bands = pl.format("{}-{}", "birth_year", pl.col("birth_year") + 19)
    events = events_table(bands=(1925, 1945)).with_columns(birth_year=bands)
    records = write("p.csv", "b,c,d\n1925-1944,0,2021-08-02\n1945-1964,0,\n")
    layout = write("l.yaml", "birth_year: b\ndeath: d\ncohort: c\n")
    for result in (kcor.run(events, normalize="none"), kcor.run(records, normalize="none", layout=layout, **ENROLL)):
        assert set(result.fits["birth_range"]) == {"1925–1944", "1945–1964", "1925–1964"}
