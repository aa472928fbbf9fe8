"""The fast splitter against Python's csv module, and mutated files against every parser."""

import csv
import gzip
import io
import random
import tempfile
from pathlib import Path
from unittest import mock

import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import slow_engine
from support.tables import events_table

import kcor_engine as kcor
from kcor_engine.read.containers import blocks, chunks
from kcor_engine.read.containers.delimited import open_delimited
from kcor_engine.read.containers.streams import Stream
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

CELLS = st.text('ab1 ,"\r\né', max_size=4) | st.sampled_from(
    ["", "", "x" * 9, "abcdefgh-1-abcdefgh", "abcdefgh-2-abcdefgh", "y" * 150]
)


def split(body, columns, chunk_bytes, width=4):
    """Each row's line, width and chosen cells."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.multiple(blocks, BLOCK_BYTES=chunk_bytes, BLOCK_ROWS=7),
        mock.patch.object(chunks, "DICTIONARY_ENTRIES", 4),
    ):
        (path := Path(folder) / "t.csv").write_bytes((",".join(["h"] * width) + "\n" + body).encode())
        table, rows = open_delimited(Stream(path), lambda _: True, Job(resolve("run", None, {}))), []
        for batch in [part() for part in table.parts(columns)]:
            texts = [["", *map(table.text, cells.values)] for cells in batch.columns]
            for row in range(batch.size):
                cells = [text[cells.codes[row]].strip(" ") for text, cells in zip(texts, batch.columns, strict=True)]
                rows.append((batch.line_of(row), batch.widths[row], cells))
        return rows


def plain(body, columns):
    reader, rows, line = csv.reader(io.StringIO(body, newline=""), strict=True, skipinitialspace=True), [], 2
    for cells in reader:
        if "".join(cells).strip(' "\r\n'):
            rows.append((line, len(cells), [(cells[column:] or [""])[0].strip(" ") for column in columns]))
        line = reader.line_num + 2
    return rows


@settings(max_examples=300)
@given(
    st.lists(st.lists(CELLS, max_size=6), max_size=40),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sets(st.integers(0, 3)),
    st.sampled_from([16, 64, 200, 9999]),
)
def test_well_formed_text_splits_as_the_csv_module_does(rows, line_end, columns, chunk_bytes):
    body = "".join(
        ",".join('"{}"'.format(cell.replace('"', '""')) if set(cell) & set(',"\r\n') else cell for cell in row)
        + line_end
        for row in rows
    )
    assert split(body, sorted(columns), chunk_bytes) == plain(body, sorted(columns))


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([*'aa,,,"\n\r', "a a", ', "', '"q"', "," * 40]), max_size=90),
    st.sampled_from([16, 128, 9999]),
)
@example(["a" * 62, ', "', "a,a", '"'], 9999)
def test_any_text_is_refused_exactly_when_the_csv_module_refuses_it(pieces, chunk_bytes):
    body = "".join(pieces) + "\n"
    try:
        expected = plain(body, [0, 2])
    except csv.Error:
        with pytest.raises(kcor.InputError, match="quote"):
            split(body, [0, 2], chunk_bytes)
    else:
        assert split(body, [0, 2], chunk_bytes) == expected


def test_columns_beyond_the_64th():
    body = "".join(
        ",".join(str(row * column) if column % 3 else "" for column in range(200)) + "\n" for row in range(1, 30)
    )
    assert split(body, [1, 63, 64, 130, 199], 500, width=200) == plain(body, [1, 63, 64, 130, 199])


def mutated(content, draw):
    data = bytearray(content)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(data) + 1)
        junk = draw.choice(
            [
                b"",
                b"",
                *(bytes([byte]) for byte in b',,"\n\r-.09 :[{=\x00\xff'),
                b"1e999",
                b"-1",
                draw.randbytes(3),
            ]
        )
        data[at : len(data) if draw.random() < 0.05 else at + draw.choice([0, 1, 1, 12])] = junk
    return bytes(data)


@pytest.mark.slow
def test_mutated_records_are_read_correctly_or_refused(tmp_path):
    """Whatever is accepted must equal the slow engine's count of what the csv module reads."""
    clean, accepted = (
        slow_engine.write_krf(slow_engine.random_people(2, 12), tmp_path / "p.csv").read_bytes(),
        0,
    )
    header, body = clean.split(b"\n", 1)
    for seed in range(250):
        (tmp_path / "p.csv").write_bytes(header + b"\n" + (changed := mutated(body, random.Random(seed))))
        try:
            table = pl.read_parquet(
                kcor.aggregate(tmp_path / "p.csv", tmp_path / "t.parquet", **slow_engine.OPTIONS).path
            )
        except kcor.KcorError:
            continue
        rows = csv.reader(io.StringIO(changed.decode("latin-1"), newline=""), strict=True, skipinitialspace=True)
        people = [
            slow_engine.person_of(row) for row in rows if "".join(row).strip(" \x00\x01\x02\x03\x04\x05\x06\x07\x08")
        ]
        assert slow_engine.cells_of(table) == slow_engine.aggregate(people)[0], seed
        accepted += 1
    assert 20 < accepted < 230


@pytest.mark.slow
@pytest.mark.parametrize(
    "target",
    [
        "cmr.csv",
        "events.csv",
        "hazard.csv",
        "events.sidecar.yaml",
        "study.toml",
        "layout.yaml",
        "weights.csv",
        "cmr.xlsx",
        "cmr.parquet",
        "events.csv.gz",
    ],
)
def test_other_mutated_files_give_a_result_or_a_kcor_error(tmp_path, target):
    to, _, suffix = target.partition(".")
    table, options = (
        events_table(weeks=8, bands=(1930, 1940), enrollment="2021-W24"),
        {"quiet_window": "t2:7"},
    )
    source = tmp_path / (target if to in ("cmr", "hazard") or suffix == "csv.gz" else "events.csv")
    kcor.convert(table, source, to=source.name.split(".")[0])
    if to == "study":
        options = {"study": kcor.run(source, no_report=True, **options).save(tmp_path) / target}
    elif to == "weights":
        (tmp_path / target).write_text("birth_band,weight\n1930,1.5\n1940,2\n")
        options["weights"] = tmp_path / target
    elif to == "layout":
        source = slow_engine.write_krf(slow_engine.random_people(2, 30), tmp_path / "p.csv")
        (tmp_path / target).write_text(
            "birth_year: YearOfBirth\nstrata: {s: Sex}\ndeath: DeathDate\ndoses: V{n}Date\nenroll: [2021-W24]\nend: "
            "2022-01-01\n"
        )
        options["layout"] = tmp_path / target
    clean, expected, refused = (tmp_path / target).read_bytes(), kcor.run(source, **options), 0
    for seed in range(60):
        (tmp_path / target).write_bytes(mutated(clean, random.Random(seed)))
        try:
            result = kcor.run(source, **options)
        except kcor.KcorError:
            refused += 1
            continue
        if suffix in ("xlsx", "csv.gz"):  # these carry checksums, so damage cannot change a number
            assert result.kcor.equals(expected.kcor), seed
        assert not (result.curves["events"] > result.curves["at_risk"]).any()
    assert refused > 5


def test_a_cut_off_archive_is_refused(registry, write):
    whole = gzip.compress(registry.read_bytes()[:3_000_000].rpartition(b"\n")[0] + b"\n", 1)
    with pytest.raises(kcor.InputError, match="cut off"):
        kcor.run(write("cut.csv.gz", whole[:-20]))
