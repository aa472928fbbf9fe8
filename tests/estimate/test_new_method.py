"""A method is declared in one place. Its own parameter and flag then reach the tables and the pages."""

from dataclasses import replace
from typing import ClassVar

import polars as pl
import pytest
from support.tables import WINDOW, events_table

import kcor_engine as kcor
from kcor_engine.estimate.methods import METHODS
from kcor_engine.estimate.methods.method import Unadjusted
from kcor_engine.model.findings import MethodDescription, Parameter
from kcor_engine.model.flags import CAUTION, Flag
from kcor_engine.views.run.workbook import sheets


class Peaked(Unadjusted):
    own_flags: ClassVar = {"steep_peak": Flag("a steep peak", CAUTION, "Some week stands out.", "Look at that week.")}

    def adjust(self, panel, hazards, context, shifts):
        return replace(super().adjust(panel, hazards, context, shifts), estimates={"peak": hazards.weekly.max(axis=1)})

    def flags(self, panel, hazards, adjustment, error, context):
        return {"steep_peak": adjustment.estimates["peak"] > 0}

    def describe(self):
        peak = Parameter("peak", "highest hazard", "The peak is its highest weekly hazard.", chart_title="The peaks")
        return MethodDescription("peaks", "Peaks were noted.", parameters=(peak,))


@pytest.fixture(autouse=True)
def declared(monkeypatch):
    monkeypatch.setitem(METHODS, "none", Peaked)


def test_a_methods_own_parameter_and_flag_reach_a_run(tmp_path):
    kcor.run(events_table(), tmp_path, normalize="none", quiet_window=WINDOW)
    result = kcor.load(tmp_path)
    highest = result.curves.group_by("birth_band", "cohort", maintain_order=True).agg(pl.max("hazard"))
    assert result.fits["peak"].to_list() == highest["hazard"].to_list()
    assert set(result.summary["flags"]) == {"steep_peak"} and set(result.summary["status"]) == {"caution"}
    assert "Some week stands out." in result.summary["reasons"][0] and "A steep peak" in str(result)
    page = (tmp_path / "report.html").read_text()
    for text in ("highest hazard", "The peak is its highest weekly hazard.", "Look at that week.", "Peaks were noted."):
        assert text in page
    assert "peak" in dict(sheets(result._findings))["fits"].columns


def test_they_reach_a_sensitivity_analysis():
    result = kcor.sensitivity(events_table(), normalize="none", vary="skip_weeks=0,2")
    assert result.fits["peak"].null_count() == 0 and set(result.table["flags"]) == {"steep_peak"}
    assert result.plot("peak").to_dict()["title"]["text"] == "The peaks"


def test_a_stratifier_named_like_the_parameter_is_refused():
    with pytest.raises(kcor.OptionError, match="peak is named like a parameter"):
        kcor.run(events_table(peak="a"), normalize="none", by="peak")
