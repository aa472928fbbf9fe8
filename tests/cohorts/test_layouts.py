"""Layout files: what they carry, and how a wrong one is refused."""

import random
from contextlib import suppress

import pyarrow.parquet as pq
import pytest
import yaml
from support import shapes, slow_engine

import kcor_engine as kcor
from kcor_engine.read.layouts.layout import Layout, built_in, load_layout

PLAIN = "death: died\ndoses: [v1]\n"


def test_a_stratifier_measured_after_enrollment_is_marked_in_the_table(write, tmp_path):
    assert built_in("czech").measured_late() == ("dcci",)
    records = write("p.csv", "died,v1,ward\n2021-07-01,,a\n")
    layout = write("l.yaml", PLAIN + "strata: [ward]\nafter_enrollment: [Ward]\n")
    table = kcor.aggregate(records, tmp_path / "t.parquet", layout=layout, enroll="2021-W24").path
    assert b'"afterEnrollment": ["ward"]' in pq.read_schema(table).metadata[b"kcor-engine"]
    with pytest.raises(kcor.InputError, match="room under after_enrollment"):
        load_layout(str(write("l.yaml", PLAIN + "strata: [ward]\nafter_enrollment: [room]\n")))


def test_aliases_may_not_multiply(write):
    nested = "".join(f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]\n" for n in range(1, 12))
    with pytest.raises(kcor.InputError, match="aliases"):
        load_layout(str(write("l.yaml", f"k0: &k0 x\n{nested}{PLAIN}missing: *k11\n")))
    with pytest.raises(kcor.InputError, match="not valid YAML"):
        load_layout(str(write("l.yaml", PLAIN + "missing: &loop [*loop]\n")))
    assert load_layout(str(write("l.yaml", "death: &day died\ncensor: *day\ndoses: [v1]\n"))).censor == "died"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"death: d\ndoses: {[f'v{n}' for n in range(51)]}", "lists 51 doses"),
        ("cohort: c\nexit: e\nstatus: s", "status_codes"),
        ("cohort: c\nduration: t\nstatus: s\nstatus_codes: {death: 1}", "duration_unit"),
        ("cohort: c\nexit: e\nstatus: s\nstatus_codes: {death: 1, censored: [0, 1]}", "both death and censored"),
        (PLAIN + "linked: {x: {file: x.csv}}", "needs id"),
        (PLAIN + "id: i\nlinked: {x: {id: i}}", "needs a file or a table"),
        (
            PLAIN + "id: i\nlinked: {x: {file: x.csv, pik: first}}",
            "'linked.x.pik' is not a known key.\nDid you mean pick",
        ),
    ],
)
def test_a_layout_that_cannot_work(write, text, message):
    with pytest.raises(kcor.InputError, match=message):
        load_layout(str(write("l.yaml", text)))


ODD_VALUES = [
    None, "", "id", "born", "given", "sex", "deaths.day", "deaths.", "x.y", "d{n}", "{n}", "doses", "first", "0", "-1",
    "9" * 30, "2021-06-14", "0000", "t5", "\0", "*", ".", [], ["id", "id"], [""], [["id"]], {}, {"id": []}, {"": "sex"},
    {"file": "doses"}, {"date": "born"}, {"death": "M"},
]  # fmt: skip


def mutated(layout, draw):
    """The layout with one entry, at any depth, dropped or added or given an odd value."""
    nested = [key for key, value in layout.items() if isinstance(value, dict) and value]
    if nested and draw.random() < 0.45:
        key = draw.choice(nested)
        return layout | {key: mutated(layout[key], draw)}
    others = (
        Layout.model_fields if "birth_year" in layout else ["file", "table", "columns", "id", "where", "pick", "date"]
    )
    return layout | {draw.choice(list(draw.choice([layout, others]))): draw.choice(ODD_VALUES)}


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["linked", "filtered row a dose", "exit"])
def test_a_mutated_layout_works_or_is_refused_plainly(tmp_path, shape):
    source, path = shapes.write(slow_engine.random_people(shape, 12), tmp_path, shape)
    layout, draw, worked = yaml.safe_load(path.read_text()), random.Random(shape), 0
    for _ in range(30):
        path.write_text(yaml.safe_dump(mutated(layout, draw)))
        with suppress(kcor.KcorError):
            worked += kcor.aggregate(source, tmp_path / "t.parquet", layout=path, **slow_engine.OPTIONS).rows > 0
    assert 0 < worked < 30
