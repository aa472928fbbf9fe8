"""Files as people really bring them: the clean result, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from datetime import date

import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal
from support import slow_engine
from support.records import BODY, HEADER, cohorts
from support.tables import WINDOW, assert_same_estimates, events_table

import kcor_engine as kcor
from kcor_engine.read.containers import blocks

DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return slow_engine.write_krf(slow_engine.random_people(9, 60), tmp_path_factory.mktemp("clean") / "clean.csv")


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "About this export")
        archive.writestr("data/people.csv", data)
    return buffer.getvalue()


def each_cell(change):
    return lambda text: "".join(",".join(map(change, line.split(","))) + "\n" for line in text.splitlines())


SPELLINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in two members": lambda text: gzip.compress(text[:500].encode()) + gzip.compress(text[500:].encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "zstd": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
    "zip": zipped,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1250 title": lambda text: f"Přehled úmrtí, 2024\n\n{text}".encode("cp1250"),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 20).replace(",\n", ",\r", 5),
    "no last line end": str.rstrip,
    "semicolons": lambda text: "sep=;\n" + re.sub(r";(19\d\d);", r";\1,0;", text.replace(",", ";")),
    "years as floats": lambda text: re.sub(r",(19\d\d),", r",\1.0,", text),
    "years with separators": lambda text: re.sub(r",1(9\d\d),", r',"1,\1",', text),
    "quoted": each_cell(lambda cell: f'"{cell}"'),
    "padded": each_cell(lambda cell: f' "{cell}\u00a0" '),
    "NA": each_cell(lambda cell: cell or "NA"),
    "NULL": each_cell(lambda cell: cell or "NULL"),
    "lower case": str.lower,
    "header in words": lambda text: re.sub(r"(?<=[a-z\d])(?=(Date|Of|Birth|Brand))", " ", text),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n \n"),
    "short rows": lambda text: re.sub(",+\n", "\n", text),
    "empty last column": lambda text: text.replace("\n", ",\n"),
    "times": lambda text: DATE.sub(r"\g<0>T13:05:00Z", text),
    "dots": lambda text: DATE.sub(r"\3.\2.\1", text),
    "day first": lambda text: DATE.sub(r"\3/\2/\1 0:00", text),
    "month first": lambda text: DATE.sub(lambda day: f"{int(day[2])}/{int(day[3])}/{day[1]}", text),
    "month names": lambda text: DATE.sub(lambda day: f"{date.fromisoformat(day[0]):%d%b%Y}", text),
    "Excel serials": lambda text: DATE.sub(
        lambda day: str((date.fromisoformat(day[0]) - date(1899, 12, 30)).days), text
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_of_records(clean, write, name):
    assert_frame_equal(cohorts(write("variant.csv", SPELLINGS[name](clean.read_text()))), cohorts(clean))


@pytest.mark.parametrize("form", ["polars", "lazy", "pandas", "arrow", "parquet", "xlsx", "dta", "sav", "xpt"])
def test_frames_and_typed_containers(clean, tmp_path, form):
    frame, path = pl.read_csv(clean, try_parse_dates=True), tmp_path / f"people.{form}"
    source = {
        "polars": frame,
        "lazy": frame.lazy(),
        "pandas": frame.to_pandas(),
        "arrow": frame.to_arrow(),
    }.get(form, path)
    if form == "parquet":
        frame.write_parquet(path, row_group_size=25)
    elif form == "xlsx":
        frame.write_excel(path, position="B3")
    elif source is path:
        writer = getattr(pytest.importorskip("pyreadstat"), f"write_{form.replace('xpt', 'xport')}")
        writer(frame.to_pandas(), str(path))
    assert_frame_equal(cohorts(source), cohorts(clean))


def test_several_files_of_which_one_has_an_empty_column(clean, tmp_path):
    frame = pl.read_csv(clean, try_parse_dates=True)
    frame.filter(pl.col("DeathDate").is_null()).with_columns(DeathDate=None).write_parquet(tmp_path / "part-1.parquet")
    frame.drop_nulls("DeathDate").select(reversed(frame.columns)).write_csv(tmp_path / "part-2.csv")
    assert_frame_equal(cohorts(tmp_path / "part-*"), cohorts(clean))
    with pytest.raises(kcor.InputError, match="named twice"):
        cohorts([tmp_path / "part-*", tmp_path / "part-2.csv"])


@pytest.mark.parametrize(
    "spell",
    [
        lambda n: f"{n:,}",
        lambda n: f"{n:,}".replace(",", "."),
        lambda n: f"{n:,}".replace(",", "\u202f"),
        lambda n: f"{n},00",
        lambda n: f"{n:,}.000",
    ],
)
def test_spellings_of_counts(write, spell):
    table = events_table()
    spelled = table.with_columns(
        pl.col("n_at_risk", "n_events").map_elements(lambda count: spell(int(count)), pl.String)
    )
    assert_same_estimates(
        *(kcor.run(source, quiet_window=WINDOW) for source in (write("e.csv", spelled.write_csv(separator=";")), table))
    )


@pytest.mark.parametrize(
    ("label", "page"),
    [("Plzeň, Ústí", "cp1250"), ("Łódź", "cp1250"), ("Besançon, Sète", "cp1252"), ("España", "cp1252")],
)
def test_code_pages(write, label, page):
    path = write("e.csv", events_table(region=label).write_csv().encode(page))
    assert set(kcor.run(path, quiet_window=WINDOW, by="region").fits["region"]) == {label}


def test_one_stray_byte_does_not_split_a_label(write):
    data = events_table(region="Zürich, Genève").write_csv().encode().replace("ü".encode(), b"\xfc", 1)
    assert set(kcor.run(write("e.csv", data), quiet_window=WINDOW, by="region").fits["region"]) == {"Zürich, Genève"}


def test_a_row_of_only_an_id_is_a_person(write):
    assert (
        cohorts(write("p.csv", HEADER + BODY + "p-17\n18,\n"), enroll="2021-W24").filter(YearOfBirth=-1)[0, "Alive"]
        == 2
    )


def test_codes_match_as_numbers(write):
    layout = write("layout.yaml", "# Pohlaví\nsex: s\nsex_codes: {1: M, 2: F}\ndeath: d\ncohort: c\n".encode("cp1250"))
    table = cohorts(write("p.csv", "s,d,c\n1.0E+00,,0\n２,,0\n02,,0\n"), layout=layout, enroll="2021-W24")
    assert table.filter(ISOweekDied="2021-24").select("Sex", "Alive").rows() == [("F", 2), ("M", 1)]


def test_hazards_may_be_blank_once_a_series_has_ended(write):
    rows = "t,cohort_id,outcome,hazard\n0,0,d,0.1\n1,0,d,NA\n0,1,d,0.1\n1,1,d,0.1\n"
    assert kcor.run(write("h.csv", rows), normalize="none", skip_weeks=0).curves["hazard"].null_count() == 1
    with pytest.raises(kcor.InputError, match="no row for t = 1"):
        kcor.run(write("h.csv", rows + "2,0,d,0.1\n"), normalize="none")


def test_what_cannot_be_settled_is_asked_about(write):
    dates = write("p.csv", HEADER + "1,1950,01/07/2021,02/03/2021,\n")
    with pytest.raises(kcor.InputError, match="--date-format"):
        cohorts(dates)
    assert cohorts(dates, date_format="dmy", enroll="2021-W24").filter(Dead=1)["ISOweekDied"].item() == "2021-26"
    counts = write("e.csv", "t,cohort_id,outcome,n_at_risk,n_events\n0,0,d,9.000,1.000\n")
    with pytest.raises(kcor.InputError, match="--decimal"):
        kcor.run(counts, normalize="none")
    assert [
        kcor.run(counts, normalize="none", decimal=mark).curves["events"].item() for mark in ("point", "comma")
    ] == [1, 1000]


def test_the_order_of_day_and_month_is_settled_by_a_late_row(write, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 256)
    path = write("p.csv", HEADER + "1,1950,07/01/2021,,\n" * 200 + "2,1950,07/20/2021,,\n")
    assert cohorts(path, enroll="2021-W24").filter(Dead=200)["ISOweekDied"].item() == "2021-26"


def test_causes_need_a_plain_yes_or_their_codes(write):
    layout = "death: died\ncohort: c\ncauses: {Dead_COVID: why}\nmissing: [9999-12-31]\n"
    path = write("p.csv", "c,died,why\n0,2021-07-01,U07.1\n0,2021-07-01,I21\n0,9999-12-31,\n")
    with pytest.raises(kcor.InputError, match="cause_codes"):
        cohorts(path, layout=write("l.yaml", layout), enroll="2021-W24")
    table = cohorts(path, layout=write("l.yaml", layout + "cause_codes: {Dead_COVID: [U07]}"), enroll="2021-W24")
    assert (table["Dead"].sum(), table["Dead_COVID"].sum(), table["Alive"][-1]) == (2, 1, 1)


def test_doubtful_inputs_are_warned_of(clean, write, tmp_path):
    def warned(source, **options):
        return " ".join(kcor.run(source, normalize="none", **{"enroll": "2021-W24"} | options).warnings)

    assert "look like months" in warned(write("m.csv", DATE.sub(r"\1-\2", clean.read_text())), date_format="weeks")
    assert "none for dose 2" in warned(pl.read_csv(clean).drop("V2Date"))
    assert "not mRNA: Janssen, Other" in warned(clean, brands="mrna")
    table = kcor.convert(clean, tmp_path / "t.csv", to="cmr", enroll="2021-W24").path
    assert "same keys" in warned([table, write("copy.csv", table.read_text())])
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for name in ("2021_24", "2021_30 new", "_summary"):
            pl.read_csv(table).drop("Enrollment").write_excel(book, name)
    assert "not read: 2021_30 new." in warned(tmp_path / "book.xlsx")
    assert "look like" not in warned(clean)


def test_an_outcome_cannot_take_the_name_of_a_table_column(write, tmp_path):
    layout = write("l.yaml", "cohort: c\noutcomes: {Alive: d}\n")
    with pytest.raises(kcor.InputError, match="named like a column"):
        kcor.aggregate(write("p.csv", "c,d\n0,2021-07-01\n"), tmp_path / "t.csv", layout=layout, enroll="2021-W24")
