"""The examples of docs/own-registry.md run as they stand."""

import re
import shlex
import shutil

import polars as pl


def test_every_example_gives_the_same_four_people(pytestconfig, tmp_path, monkeypatch, cli):
    docs = pytestconfig.rootpath / "docs"
    monkeypatch.chdir(shutil.copytree(docs / "examples", tmp_path / "examples"))
    blocks = re.findall(
        r"^```(\w+)\n(.*?)^```", (docs / "own-registry.md").read_text("utf-8"), re.DOTALL | re.MULTILINE
    )
    shapes = 0
    for (_, shown), (language, command) in zip([("", ""), *blocks], blocks, strict=False):
        if language != "sh":
            continue
        words = shlex.split(command)[1:]
        done = cli(*words)
        assert done.status == 0, done.err
        if words[0] == "aggregate":
            assert (docs / "examples" / words[words.index("--layout") + 1]).read_text("utf-8").endswith(shown)
            enrolled = pl.col("Alive").filter(pl.col("ISOweekDied") == "2021-24").sum()
            table = pl.read_csv(words[-1]).group_by("Dose").agg(enrolled, pl.sum("Dead")).sort("Dose")
            assert table.rows() == [(0, 1, 1), (1, 1, 0), (2, 2, 1)]
            shapes += 1
    assert shapes == 5
