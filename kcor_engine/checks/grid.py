"""The settings that a sensitivity analysis tries."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain, product
from typing import Any

from kcor_engine.base import limits
from kcor_engine.base.errors import OptionError, listed, quoted
from kcor_engine.estimate.alternatives import MORE_SKIPPED_WEEKS
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.methods.method import Changes, Shifts
from kcor_engine.model.columns import CROSSED
from kcor_engine.study.files import check_together, checked
from kcor_engine.study.settings import Study

_SHARED_AXES = ("anchor_weeks", "skip_weeks", "hazard", "band_years", "bin_weeks", "weighting")
_SKIPPED_WEEKS = (0, 4, 8, 13)
_RANGE = re.compile(r"([-+]?\d{1,4}):([-+]?\d{1,4})(?::([1-9]\d{0,3}))?", re.ASCII)


def _levels(axis: str, texts: tuple[str, ...], is_shift: bool) -> list[Any]:
    levels: list[Any] = []
    for text in texts:
        span = _RANGE.fullmatch(text)
        levels += range(int(span[1]), int(span[2]) + 1, int(span[3] or 1)) if span else [text]
    if not levels:
        raise OptionError(f"--vary {axis} has no values.", "Give a list such as 2,4,6 or a range such as 2:8:2.")
    if not is_shift:
        return list(dict.fromkeys(checked({axis: level})[axis] for level in levels))
    if wrong := [level for level in levels if not re.fullmatch(r"[-+]?\d{1,4}", str(level), re.ASCII)]:
        raise OptionError(f"--vary {axis}: {quoted(wrong[0])} is not a number of weeks.", "Write it as in -12:12:4.")
    return list(dict.fromkeys(map(int, levels)))


def _crossed_axes(study: Study) -> dict[str, list[Any]]:
    method = method_of(study)
    known = [*_SHARED_AXES, *method.shift_axes, *method.setting_axes]
    given = study.vary or {"anchor_weeks": ("2:8",), **method.default_grid}
    for fit in _levels("fit", given["fit"], is_shift=False) if "fit" in given else ():
        known += method_of(study.with_(fit=fit)).setting_axes
    for axis in given:
        if axis not in known:
            raise OptionError(
                f"--vary: {quoted(axis)} is not an axis of this method.",
                f"Under these settings, the axes are: {listed(dict.fromkeys(known))}.",
            )
    axes = {axis: _levels(axis, texts, axis in method.shift_axes) for axis, texts in given.items()}
    if (cells := math.prod(map(len, axes.values()))) > limits.GRID_CELLS:
        raise OptionError(
            f"The grid has {cells:,} cells, and the limit is {limits.GRID_CELLS:,}.", "Vary less at once."
        )
    return axes


def _single_changes(study: Study, has_counts: bool) -> list[Changes]:
    """What the default analysis also tries, one at a time. The grid alone moves a result too little."""
    skipped = sorted({*_SKIPPED_WEEKS, study.skip_weeks + MORE_SKIPPED_WEEKS})
    changes: list[Changes] = [{"skip_weeks": weeks} for weeks in skipped]
    changes += method_of(study).single_changes()
    return [
        change
        for change in changes
        if any(getattr(study, axis) != level for axis, level in change.items())
        if has_counts or not method_of(study.with_(**change)).needs_counts
    ]


@dataclass(frozen=True)
class Cell:
    levels: dict[str, Any]  # of every axis
    varied: str  # CROSSED, or the axis on which it differs from the main analysis
    study: Study
    shifts: Shifts
    is_main: bool


@dataclass(frozen=True)
class Grid:
    crossed_axes: list[str]
    cells: list[Cell]  # one of them is the main analysis
    asked: int  # the cells that were asked for; the main analysis follows them if it is not among them


def grid_of(study: Study, has_counts: bool, strata: Collection[str] = ()) -> Grid:
    """Each axis becomes a column beside the `strata`."""
    crossed = _crossed_axes(study)
    if clash := set(crossed) & set(strata):
        raise OptionError(f"--vary: the stratifier {listed(clash)} is named like that axis.", "Rename it in the input.")
    shift_axes = method_of(study).shift_axes
    singles = [] if study.vary else _single_changes(study, has_counts)
    singles = [change for change in singles if set(change).isdisjoint(strata)]
    main = {axis: 0 if axis in shift_axes else getattr(study, axis) for axis in chain(crossed, *singles)}

    def cell(changes: Changes, varied: str) -> Cell:
        levels: dict[str, Any] = {**main, **changes}
        changed = study.with_(**{axis: level for axis, level in changes.items() if axis not in shift_axes})
        check_together(changed)
        moved = [levels.get(axis, 0) for axis in shift_axes] or [0, 0]
        return Cell(levels, varied, changed, (moved[0], moved[1]), levels == main)

    cells = [cell(dict(zip(crossed, levels, strict=True)), CROSSED) for levels in product(*crossed.values())]
    cells += [cell(change, next(iter(change))) for change in singles]
    asked = len(cells)
    if not any(cell.is_main for cell in cells):
        cells.append(cell({}, "nothing"))
    return Grid(list(crossed), cells, asked if study.vary else len(cells))
