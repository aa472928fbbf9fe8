"""Blocks that are delimited side by side give what one pass over the whole text gives."""

import csv
import gzip
import io
import re

import pytest

import kcor_engine as kcor
from kcor_engine.base import limits
from kcor_engine.base.parallel import in_order
from kcor_engine.read.containers import blocks
from kcor_engine.read.containers.delimited import open_delimited
from kcor_engine.read.containers.streams import Stream
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

# Inside their quotes these look like whole rows, like broken ones, and like the start of a quoted cell.
ROWS = ['1,"a\n2,b\n3,c",x', '4,"\n""\n,""q"" r\n",', "5,plain,y", "", '"6\n\n","\n","z\n"', '7,8"in,w']


def saved(tmp_path, body, suffix):
    data = ("a,b,c\n" + body).encode()
    (path := tmp_path / f"t.{suffix}").write_bytes(gzip.compress(data) if suffix == "gz" else data)
    return open_delimited(Stream(path), lambda _: True, Job(resolve("run", None, {})))


def read(table, threads):
    """Each row's line and cells, followed by the error if there is one."""
    found = []
    try:
        for batch in in_order(lambda part: part(), table.parts([0, 1, 2]), threads):
            texts = [["", *map(table.text, cells.values)] for cells in batch.columns]
            for row in range(batch.size):
                cells = [text[cells.codes[row]] for text, cells in zip(texts, batch.columns, strict=True)]
                found.append((batch.line_of(row), cells))
    except kcor.InputError as error:
        found.append(str(error))
    return found


def by_the_csv_module(body):
    reader, line = csv.reader(io.StringIO(body, newline="")), 2
    for cells in reader:
        if cells:
            yield line, cells
        line = reader.line_num + 2


@pytest.mark.parametrize("suffix", ["csv", "gz"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_quoted_line_breaks_at_every_boundary(tmp_path, monkeypatch, line_end, suffix):
    body = "\n".join(2 * ROWS).replace("\n", line_end)
    table = saved(tmp_path, body, suffix)
    for size in range(1, len(body) + 2):  # so the first block ends at each byte, and at first every block does
        monkeypatch.setattr(blocks, "BLOCK_BYTES", size)
        assert read(table, threads=1 + size % 4) == list(by_the_csv_module(body)), size


@pytest.mark.parametrize("suffix", ["csv", "gz"])
@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ('8,"a\nb"c,d\n9,e,f\n', "line 15: text follows a closing quote"),
        ('8,"a\nb,c\n9,e,f\n', "line 15: a quote is never closed"),
        ('8,"' + "long\n" * 60, "line 15: a quote is never closed"),
    ],
)
def test_a_fault_has_one_message_wherever_the_blocks_end(tmp_path, monkeypatch, ending, message, suffix):
    table = saved(tmp_path, "\n".join([*ROWS[:4], ROWS[0], ROWS[2], ending]), suffix)
    at_once = read(table, threads=1)
    assert message in at_once[-1]
    assert len(at_once) == 6
    for size in range(1, 90):
        monkeypatch.setattr(blocks, "BLOCK_BYTES", size)
        assert read(table, threads=1 + size % 4) == at_once, size


def test_an_open_quote_is_not_carried_past_the_longest_row(tmp_path, monkeypatch):
    table = saved(tmp_path, '1,2,3\n4,"5,6\n' + "7,8,9\n" * 1000, "csv")
    monkeypatch.setattr(limits, "LINE_BYTES", 500)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 100)
    assert re.search("line 3: the row is longer", read(table, threads=2)[-1])


@pytest.mark.parametrize("suffix", ["csv", "gz"])
def test_short_rows_make_short_blocks(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 5000)
    sizes = [part().size for part in saved(tmp_path, "1,2,3\n" * 100_000, suffix).parts([0])]
    assert sum(sizes) == 100_000
    assert max(sizes) <= 5010


def test_a_range_that_is_no_longer_there_is_not_taken_for_text(tmp_path):
    table = saved(tmp_path, "1,2,3\n" * 10, "csv")
    parts = table.parts([0])
    first = next(parts)
    table.path.write_text("a,b,c\n4,5,6\n")
    with pytest.raises(kcor.InputError, match="shorter than it was"):
        first()
