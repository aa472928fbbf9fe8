"""Layout files: what they carry, and how a wrong one is refused."""

import pyarrow.parquet as pq
import pytest

import kcor_engine as kcor
from kcor_engine.formats.layout import built_in, load_layout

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
