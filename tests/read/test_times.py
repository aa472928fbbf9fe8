"""Timestamps: the fast path against the careful one, and time zones against Python's own."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kcor_engine as kcor
from kcor_engine.read.cells import times
from kcor_engine.read.cells.fields import Vocabulary
from kcor_engine.read.cells.text import text_of, tidy
from kcor_engine.read.containers import blocks

HEADER = "YearOfBirth,DeathDate,V1Date\n"
PARTS = [
    ["", "", "", " ", '"', "\u00a0"],
    ["2021-06-14", "2021-06-14", "14.6.2021", "6/14/21", "14JUN2021", "03OCT21", "14jun2021", "June 14, 2021", "7"],
    ["T", " ", " ", "t", ", ", "  ", ":", ""],
    ["13:05", "1:05:09", "12:00:00", "23:59:59.999", "00:00:00,5", "24:00", "1:5", "123:00", "10:00:", "10:00:00."],
    ["", "", "", " AM", "PM", " pm", " A"],
    ["", "", "Z", " UTC", "GMT", "+02", "-0330", " +05:45", "+2", "+021", " CEST", " AMT", "CET", " GMT+01", "z"],
    ["", "", "", " ", '"', "[Europe/Prague]"],
]  # fmt: skip


class Text:
    """As much of a table as splitting needs."""

    unit = "line"

    def text(self, cell):
        text = cell.decode().strip(" ")
        return text[1:-1] if text.startswith('"') else text


@settings(max_examples=150)
@given(st.lists(st.tuples(*map(st.sampled_from, PARTS)).map("".join), min_size=30, max_size=30))
def test_the_kernel_splits_as_the_pattern_does(texts):
    table = Text()
    cells = [
        f'{text[:-1] if text.endswith(chr(34)) else text}"'.encode() if text[0] == '"' else text.encode()
        for text in texts
    ]
    found = times._split_all(pl.Series([*cells, None]).to_arrow(), table)
    dates = [tidy(text_of(times.cell_at(found.dates, row), table)) for row in range(len(cells) + 1)]
    expected = [times.split_time(tidy(text_of(cell, table))) for cell in [*cells, None]]
    assert list(zip(dates, found.seconds.tolist(), found.offsets.tolist(), strict=True)) == expected


def instants(count):
    draw = random.Random(4)
    return [datetime(2021, 1, 4, tzinfo=UTC) + timedelta(seconds=draw.randrange(400 * 86_400)) for _ in range(count)]


def deaths(source, tmp_path, **options):
    written = kcor.convert(source, tmp_path / "out.parquet", to="records", **options)
    return pl.read_parquet(written.path)["DeathDate"].to_list()


def as_text(write, cells):
    return write("p.csv", HEADER + "".join(f"1950,{cell},\n" for cell in cells))


def as_frame(cells):
    return pl.DataFrame({"YearOfBirth": 1950, "DeathDate": cells, "V1Date": None})


@pytest.mark.parametrize("zone", [None, "Europe/Prague", "America/St_Johns", "Pacific/Auckland"])
@pytest.mark.parametrize("form", ["csv", "careful", "text frame", "ms", "ns", "Asia/Tokyo"])
def test_timestamps_fall_on_the_day_of_their_zone(write, tmp_path, monkeypatch, form, zone):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 14)
    monkeypatch.setattr(times, "_MANY_VALUES", 300)
    moments, stored_in = [*instants(3000), None], "Asia/Tokyo" if "/" in form else "UTC"
    texts = [moment and moment.isoformat() for moment in moments]
    if form == "careful":
        monkeypatch.setattr(times, "FEW_VALUES", 10**9)
    if form in ("csv", "careful"):
        source = as_text(write, [text or "" for text in texts])
    elif form == "text frame":
        source = as_frame(texts)
    else:
        source = as_frame(
            pl.Series(moments).dt.cast_time_unit("us" if "/" in form else form).dt.convert_time_zone(stored_in)
        )
    expected = [moment and moment.astimezone(ZoneInfo(zone or stored_in)).date() for moment in moments]
    assert deaths(source, tmp_path, time_zone=zone) == expected


def test_distinct_timestamps_do_not_go_through_python(write, tmp_path, monkeypatch):
    read, cells = Vocabulary.read, []
    monkeypatch.setattr(Vocabulary, "read", lambda self, cell: cells.append(cell) or read(self, cell))
    monkeypatch.setattr(times, "_split_each", None)
    moments = instants(30_000)
    found = deaths(as_text(write, [f'"{moment:%m/%d/%Y %I:%M:%S %p}"' for moment in moments]), tmp_path)
    assert found == [moment.date() for moment in moments]
    assert {len(cell) for cell in cells if cell} == {len("1950"), len("06/14/2021")}


@pytest.mark.parametrize("typed", [False, True])
def test_excel_serials_with_a_fraction_of_a_day(write, tmp_path, monkeypatch, typed):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 14)
    monkeypatch.setattr(times, "_MANY_VALUES", 300)
    moments = instants(3000)
    serials = [25_569 + moment.timestamp() / 86_400 for moment in moments]
    assert deaths(as_frame(serials) if typed else as_text(write, serials), tmp_path) == [day.date() for day in moments]


@pytest.mark.parametrize("cell", ["2021-02-30 10:11:12", "9999-12-31T23:59:59Z", "2021-06-14 10:1", "soon 10:00"])
def test_both_paths_give_the_same_message(write, tmp_path, monkeypatch, cell):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 14)
    path, messages = as_text(write, [*(f"{moment:%Y-%m-%d %H:%M:%S}" for moment in instants(3000)), cell]), set()
    for few, many in ((10**9, 10**9), (0, 10**9), (0, 0)):
        monkeypatch.setattr(times, "FEW_VALUES", few)
        monkeypatch.setattr(times, "_MANY_VALUES", many)
        with pytest.raises(kcor.InputError, match=f"line 3,002, column DeathDate: '{cell}'") as caught:
            deaths(path, tmp_path)
        messages.add(str(caught.value))
    assert len(messages) == 1


def midnights(zone, days=(10, 100, 190, 280)):
    local = [datetime(2021, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(days=day) for day in days]
    return [moment.astimezone(UTC) for moment in local], [moment.date() for moment in local]


@pytest.mark.parametrize("zone", ["Europe/Prague", "Europe/London", "Asia/Kolkata", "Pacific/Auckland"])
@pytest.mark.parametrize("typed", [False, True])
def test_local_midnights_saved_in_utc(write, tmp_path, zone, typed):
    moments, days = midnights(zone)
    source = as_frame(moments) if typed else as_text(write, [f"{moment:%Y-%m-%dT%H:%M:%SZ}" for moment in moments])
    with pytest.raises(kcor.InputError, match=r"(?s)column DeathDate.*--time-zone"):
        deaths(source, tmp_path, on_bad_rows="drop")
    assert deaths(source, tmp_path, time_zone=zone) == days
    assert deaths(source, tmp_path, time_zone="UTC") == [moment.date() for moment in moments]


def test_local_midnights_that_lost_their_zone(tmp_path):
    moments, days = midnights("Europe/Prague")
    source = as_frame([moment.replace(tzinfo=None) for moment in moments])
    with pytest.raises(kcor.InputError, match="--time-zone"):
        deaths(source, tmp_path)
    assert deaths(source, tmp_path, time_zone="Europe/Prague") == days


@pytest.mark.parametrize("zone", [None, "Europe/Prague", "America/Chicago"])
@pytest.mark.parametrize(
    "times_of_day",
    [["T00:00:00Z"] * 3, [" 23:00:00", " 22:41:07", " 00:30"], [" 00:00:00 CEST"] * 3, ["T12:00:00Z"] * 3],
)
def test_dates_and_local_times_stay_as_written(write, tmp_path, zone, times_of_day):
    found = deaths(as_text(write, [f"2021-06-14{time}" for time in times_of_day]), tmp_path, time_zone=zone)
    assert set(map(str, found)) == {"2021-06-14"}


def test_an_unknown_zone(write, tmp_path):
    with pytest.raises(kcor.OptionError, match="not a time zone"):
        deaths(as_text(write, ["2021-06-14"]), tmp_path, time_zone="Europe/Atlantis")
