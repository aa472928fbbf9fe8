"""One meaning of "blank" and one of "nearly alike", for labels, IDs, codes and filters."""

import pytest

from kcor_engine.read.cells.likeness import likeness

NEAR = [
    ("Vacciné", "Vaccine"),
    ("not-done", "Not done"),
    ("ＡＢ１", "AB1"),
    ("A\u200dB", "AB"),
    ("007", "7"),
    ("12-345-6", "123456"),
]
DOSES = "{id: id, death: died, dose_table: {file: doses.csv, date: given%s}}"
PEOPLE = "id,died\n1,2021-07-05\n2,\n"


@pytest.mark.parametrize(
    ("one", "other"), [("80+", "80"), ("<50", "50"), ("-1", "1"), ("1.5", "15"), ("1-4", "14"), ("か", "が")]
)
def test_what_differs_in_meaning_is_not_alike(one, other):
    assert likeness(one) != likeness(other)


@pytest.mark.parametrize(("one", "other"), NEAR)
def test_labels_and_ids_that_are_nearly_alike_are_named(small, one, other):
    registry = small("{death: died, cohort: arm}", f"arm,died\n{one},2021-07-05\n{other},\n")
    registry.read()
    assert "has labels that differ only" in registry.warnings
    for layout in ("{id: id, death: died, doses: [given]}", "{id: id, death: died, dose_table: {date: given}}"):
        registry = small(layout, f"id,died,given\n{one},,2021-03-01\n{other},,2021-04-01\nx9,,\n")
        assert registry.read() == {0: (1, 0, 10), 1: (2, 0, 20)}
        assert "has IDs that differ only" in registry.warnings
    beside = small(
        DOSES % "", f"id,died\n{one},2021-07-05\nx9,\n", doses=f"id,given\n{other},2021-03-01\nx9,2021-03-01\n"
    )
    assert "spelt otherwise" in beside.refusal()


def test_ids_whose_parts_differ_are_not_alike(small):
    registry = small("{id: id, death: died, doses: [given]}", "id,died,given\n1-23,2021-07-05,\n12-3,,2021-03-01\n")
    registry.read()
    assert registry.warnings == ""


@pytest.mark.parametrize(("listed", "written"), [*NEAR[:2], ("CO01", "CO1"), ("U07.1", "U071")])
def test_a_value_that_where_nearly_lists_is_named_and_can_be_listed(small, listed, written):
    doses = f"id,given,state\n1,2021-03-01,{listed}\n2,2021-03-01,{written}\n"
    registry = small(DOSES % f", where: {{state: ['{listed}']}}", PEOPLE, doses=doses)
    assert registry.read() == {1: (1, 1, 4), 0: (1, 0, 10)}
    assert f"Such are {written}." in registry.warnings
    registry = small(DOSES % f", where: {{state: ['{listed}', '{written}']}}", PEOPLE, doses=doses)
    assert (registry.read(), registry.warnings) == ({1: (2, 1, 14)}, "")


def test_a_code_that_is_nearly_listed_is_named(small):
    registry = small(
        "{death: died, cohort: arm, sex: sex, sex_codes: {Männlich: M, other: O}}",
        "arm,died,sex\n1,2021-07-05,Mannlich\n",
    )
    registry.read()
    assert "Such are Mannlich" in registry.warnings


@pytest.mark.parametrize("blank", ["", "NA", "null", "\\N", "ＮＡ", "\u200b", "keine"])
def test_where_takes_every_spelling_of_a_blank(small, blank):
    doses = f"id,given,cancelled\n1,2021-03-01,{blank}\n2,2021-03-01,Y\n"
    layout = (
        "{id: id, death: died, missing: [keine], dose_table: {file: doses.csv, date: given, where: {cancelled: ['']}}}"
    )
    assert small(layout, PEOPLE, doses=doses).read() == {1: (1, 1, 4), 0: (1, 0, 10)}


def test_a_listed_code_that_is_spelt_like_a_blank_takes_no_blanks(small):
    doses = "id,given,country\n1,2021-03-01,NA\n2,2021-03-01,\n"
    assert small(DOSES % ", where: {country: [NA]}", PEOPLE, doses=doses).read() == {1: (1, 1, 4), 0: (1, 0, 10)}


def test_the_filter_that_keeps_nothing_is_the_one_whose_values_are_listed(small):
    doses = "id,given,product,state\n1,2021-03-01,BNT,done\n"
    message = small(DOSES % ", where: {product: [BNT], state: [completed]}", PEOPLE, doses=doses).refusal()
    assert message.endswith("`where`. Those of state are: done.")


def test_references_with_a_prefix_are_joined_as_the_message_says(small):
    doses = "id,given\nPatient/1,2021-03-01\n"
    assert "id_prefix: 'Patient/'" in small(DOSES % "", PEOPLE, doses=doses).refusal()
    assert small(DOSES % ", id_prefix: 'Patient/'", PEOPLE, doses=doses).read() == {1: (1, 1, 4), 0: (1, 0, 10)}
