"""A results folder may come from someone else, and nothing in it is trusted."""

import json
import os
import random
import shutil
from contextlib import suppress

import polars as pl
import pytest

import kcor_engine as kcor
from kcor_engine.study.files import resolve

needs_links = pytest.mark.skipif(os.name != "posix", reason="needs links and named pipes")


def change_manifest(folder, **changes):
    path = folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def list_files(folder, *names):
    change_manifest(folder, files=[*json.loads((folder / "run.json").read_text())["files"], *names])


@pytest.mark.parametrize("waiting", [False, True])
def test_a_listed_name_that_the_command_never_writes_is_left_alone(folder, two_runs, write, snapshot, waiting):
    outside = write("precious.parquet", "mine")
    inside = ["notes.txt", "registry.csv", "sensitivity.toml", r"..\precious.parquet", r"C:\precious.parquet"]
    inside = inside if os.name == "posix" else inside[:3]
    for name in inside:
        (folder / name).write_text("mine")
    if waiting:
        shutil.copytree(folder, folder / ".kcor-ready-run")
    list_files(folder, f"/{outside}", str(outside), "../precious.parquet", "figures/../../precious.parquet", *inside)
    before = snapshot()
    assert kcor.load(folder).summary.equals(two_runs[0].summary)
    assert snapshot() == before
    two_runs[1].save(folder)
    assert [path.read_text() for path in (outside, *(folder / name for name in inside))] == ["mine"] * (1 + len(inside))
    assert kcor.load(folder).summary.equals(two_runs[1].summary)


@needs_links
def test_no_link_is_followed_out_of_the_folder(folder, two_runs, tmp_path, snapshot):
    elsewhere = shutil.copytree(folder, tmp_path / "elsewhere")
    for name in ("figures", ".kcor-ready-run", ".kcor-partial-999999999-x"):
        (folder / name).symlink_to(elsewhere)
    (folder / "report.html").symlink_to(elsewhere / "ledger.csv")
    list_files(folder, "figures/summary.csv", "report.html")
    before = {path: content for path, content in snapshot().items() if elsewhere in path.parents}
    two_runs[1].save(folder)
    with pytest.raises(kcor.OutputError, match="figures exists"):
        kcor.report(folder, figures="svg")
    assert before.items() <= snapshot().items()


@needs_links
@pytest.mark.parametrize("name", ["summary.csv", "kcor.parquet", "study.toml", "run.json"])
def test_a_link_or_a_pipe_is_not_read(folder, tmp_path, name):
    (folder / name).symlink_to((folder / name).rename(tmp_path / name))
    with pytest.raises(kcor.InputError, match=name):
        kcor.load(folder)
    (folder / name).unlink()
    os.mkfifo(folder / name)
    with pytest.raises(kcor.InputError, match=name):
        kcor.load(folder)


def test_a_table_cannot_be_named_by_a_path(folder):
    shutil.copy(folder / "fits.parquet", folder.parent / "x.parquet")
    change_manifest(folder, tables=["summary", "../x"])
    with pytest.raises(kcor.InputError, match="damaged at tables"):
        kcor.load(folder)


def test_a_directory_in_place_of_a_file_is_not_removed(folder, two_runs):
    (folder / "summary.csv").unlink()
    (folder / "summary.csv/mine").mkdir(parents=True)
    with pytest.raises(kcor.OutputError, match=r"summary\.csv exists"):
        two_runs[1].save(folder)
    assert (folder / "summary.csv/mine").is_dir()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda table: table.drop("status").write_csv(), "lacks the column 'status'"),
        (lambda table: table.with_columns(note=pl.lit("look")).write_csv(), "'note' holds text"),
        (lambda table: table.write_csv(separator=";"), "summary.csv is damaged"),
        (lambda table: "", "summary.csv is damaged"),
    ],
)
def test_a_summary_that_was_edited_out_of_shape_is_refused(folder, two_runs, edit, cause):
    (folder / "summary.csv").write_text(edit(two_runs[0].summary))
    with pytest.raises(kcor.InputError, match=cause):
        kcor.load(folder)


def test_edited_numbers_are_not_shown_without_a_word(folder, two_runs):
    summary = folder / "summary.csv"
    summary.write_bytes(summary.read_bytes().replace(b"\n", b"\r\n"))
    assert kcor.load(folder).warnings == two_runs[0].warnings
    two_runs[0].summary.with_columns(kcor=2.0).write_csv(summary)
    with pytest.warns(kcor.KcorWarning, match="summary.csv was edited"):
        kcor.report(folder)
    assert "summary.csv was edited" in (folder / "report.html").read_text(encoding="utf-8")


ODD_VALUES = [None, True, -1, 10**30, 1.5, "", "x", "../x", "\ud800", "\0", [], [None], ["x"], [[]], {}, {"x": 1}]
ODD_TOML = ['""', '"x"', '"\\u0000"', "-1", "0", "9" * 5000, "inf", "nan", "true", "[]", "[[]]", "[{}]", "{}"]
ODD_TOML += ["{a = {}}", "{a = [1.5]}", "2021-06-14", "0001-01-01T00:00:00", "12:00:00", '"t9999:1"', '"~none/x"']


def with_damaged_bytes(data, chance):
    place = chance.randrange(len(data))
    rest = chance.choice([b"", data[place + 1 :], data[place + 20 :], data[max(place - 20, 0) :]])
    return data[:place] + chance.randbytes(1) + rest


def with_other_values(table, chance):
    column = pl.col(chance.choice(table.columns))
    changes = [
        table.clear,
        table.reverse,
        lambda: table.head(1),
        lambda: pl.concat([table, table]),
        lambda: table.drop(column),
        lambda: table.with_columns(pl.lit(chance.choice([None, "x", -1, 1e308])).alias(column.meta.output_name())),
    ]
    return chance.choice(changes)()


def mutate(path, chance):
    if chance.random() < 0.4 or path.suffix == ".toml":
        path.write_bytes(with_damaged_bytes(path.read_bytes(), chance))
    elif path.suffix == ".json":
        change_manifest(path.parent, **{chance.choice(list(json.loads(path.read_text()))): chance.choice(ODD_VALUES)})
    elif path.suffix == ".csv":
        with_other_values(pl.read_csv(path), chance).write_csv(path)
    else:
        with_other_values(pl.read_parquet(path), chance).write_parquet(path)


def test_nothing_but_a_plain_error_escapes_from_a_mutated_folder(saved_once, two_runs, tmp_path):
    refused = 0
    rounds = int(os.environ.get("KCOR_TEST_MUTATIONS", 40))
    for seed in range(rounds):
        chance = random.Random(seed)
        folder = shutil.copytree(saved_once, tmp_path / str(seed))
        mutate(chance.choice([*sorted(folder.iterdir()), folder / "run.json", folder / "run.json"]), chance)
        try:
            result = kcor.load(folder)
            assert repr(result) and result._repr_html_() and result.settings
            if seed % 3 == 0:
                kcor.report(folder)
        except kcor.KcorError:
            refused += 1
        with suppress(kcor.KcorError):
            two_runs[1].save(folder)
    assert 0 < refused < rounds


def test_a_flipped_bit_in_a_table_never_changes_a_value(folder, two_runs):
    path = folder / "curves.parquet"
    data = path.read_bytes()
    for place in random.Random(1).sample(range(len(data) // 2), 20):
        path.write_bytes(data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :])
        with suppress(kcor.InputError):
            assert kcor.load(folder).curves.equals(two_runs[0].curves)


def test_nothing_but_a_plain_error_escapes_from_a_mutated_study_file(saved_once, two_runs, write):
    original = (saved_once / "study.toml").read_bytes()
    chance = random.Random(2)
    texts = [with_damaged_bytes(original, chance) for _ in range(200)]
    texts += [f"{name} = {value}" for name in type(two_runs[0]._findings.study).model_fields for value in ODD_TOML]
    refused = 0
    for text in texts:
        try:
            resolve("run", write("study.toml", text), {})
        except kcor.KcorError:
            refused += 1
    assert 0 < refused < len(texts)
