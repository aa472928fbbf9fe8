"""Users' text stays text in what is stored, and text from records is not stored at all."""

import math

import openpyxl
import polars as pl
import pytest
import yaml
from support.tables import events_table, series

import kcor_engine as kcor
from kcor_engine.base.reporter import Reporter, with_cells
from kcor_engine.base.textfiles import read_text
from kcor_engine.model.notices import SEVERAL_ENROLLMENTS
from kcor_engine.store.sheets import write_sheets

QUICK = {"quiet_window": "t10:60", "no_report": True}


def small(**strata):
    return events_table(bands=(1930,), weeks=70, **{"enrollment": "2021-W24"} | strata)


@pytest.mark.parametrize("name", ["self", 'a"b'])
def test_an_odd_stratifier_is_stored_and_read_back(tmp_path, name):
    table = pl.concat([small(site="x"), small(site="y")]).rename({"site": name})
    result = kcor.run(table, tmp_path / "out", by=[name], **QUICK)
    assert kcor.load(tmp_path / "out").summary.equals(result.summary)
    cohorts = kcor.convert(table, tmp_path / "cohorts.csv", to="cmr")
    assert kcor.run(cohorts, by=[name], **QUICK).summary.equals(result.summary)


def test_an_outcome_that_looks_like_a_formula_is_text_in_a_header(tmp_path):
    table = pl.concat([small(), small().with_columns(outcome=pl.lit("=2+2"))])
    written = kcor.convert(table, tmp_path / "cohorts.csv", to="cmr")
    assert "'=2+2" in pl.read_csv(written.path).columns
    assert kcor.run(written, outcome="=2+2", **QUICK).summary.equals(kcor.run(table, **QUICK).summary)


def test_a_label_with_a_no_break_space_reads_back(tmp_path):
    label = "no\u00a0dose"
    table = small(site="St\u00a0John").with_columns(pl.col("cohort_id").replace("0", label))
    first = kcor.run(table, tmp_path / "out", reference=label, by="site", **QUICK)
    hazards = kcor.convert(table, tmp_path / "hazard.csv", to="hazard", by="site")
    again = kcor.run(hazards, study=tmp_path / "out/study.toml")
    assert again.summary["denominator"].to_list() == first.summary["denominator"].to_list()
    assert again.summary["kcor"].to_list() == pytest.approx(first.summary["kcor"].to_list())


def test_pasted_no_break_spaces_are_spaces_outside_quotes(write):
    assert read_text(write("x.toml", 'a\u00a0=\u00a0"b\u00a0c"'), "study file") == 'a = "b\u00a0c"'


def test_an_infinite_hazard_goes_through_a_workbook(tmp_path):
    table = pl.concat([series("0", [0.1, 0.1, math.inf]), series("1", [0.1, 0.2, 0.3])])
    book = kcor.convert(table, tmp_path / "hazard.xlsx", to="hazard", with_sizes=True)
    back = pl.read_csv(kcor.convert(book, tmp_path / "events.csv", to="events").path)
    assert back["n_events"].to_list() == pytest.approx(table["n_events"].to_list())


def test_a_sheet_has_number_formats_and_takes_no_markup(tmp_path):
    markup = "<r><t>x</t></r>"
    row = {"YearOfBirth": 1940, "people": 12345.0, "kcor": 1.23456, "hazard": 0.00123, "label": markup}
    write_sheets([("one", pl.DataFrame([row]))], tmp_path / "x.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "x.xlsx")["one"][2]
    assert [cell.value for cell in cells] == list(row.values())
    assert [cell.number_format for cell in cells] == ["0", "#,##0", "0.000", "0.000000", "@"]


def test_text_from_a_record_is_shown_and_never_stored(folder, tmp_path, snapshot):
    reporter = Reporter()
    reporter.warn("A row was dropped.", cells="It holds 'Jane Doe'.")
    assert with_cells(reporter.warnings) == ["A row was dropped. It holds 'Jane Doe'."]
    result = kcor.load(folder)
    result._findings.facts.warnings = reporter.warnings
    assert "Jane Doe" in result.warnings[0] and "Jane Doe" not in repr(result) + result._repr_html_()
    kcor.report(result.save(folder))
    stored = b"".join(filter(None, snapshot().values()))
    assert b"A row was dropped." in stored and b"Jane Doe" not in stored


def test_a_release_of_several_enrollments_is_not_called_protected(tmp_path):
    table = pl.concat([small(), small(enrollment="2021-W30")])
    for options, notice in (({}, SEVERAL_ENROLLMENTS), ({"enroll": "2021-W24"}, None)):
        release = kcor.convert(table, tmp_path / "r.csv", to="events", min_count=10, quiet_window="t10:60", **options)
        assert yaml.safe_load((tmp_path / "r.sidecar.yaml").read_text()).get("notice") == notice
        shown = " ".join(str(kcor.run(release, enroll="2021-W24", **QUICK)).split())
        assert ("no disclosure control" in shown) == (notice is not None)
