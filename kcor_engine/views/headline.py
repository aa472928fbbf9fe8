"""A KCOR as the quotient of two ratios, and the sentence that keeps a change from being read as a level."""

from math import isclose

from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.views.text import NOTHING, number
from kcor_engine.views.wording import week_of
from kcor_engine.views.words import Row, Words


def has_figure(row: Row) -> bool:
    return row["status"] != NOT_IDENTIFIED and row["kcor"] is not None


def ratio_at_report(row: Row) -> float | None:
    """The ratio that KCOR divides by the anchor's. In a pool it covers only the bands that have an anchor."""
    if row["kcor"] is None or row.get("ratio_at_anchor") is None:
        return row["kcor_unanchored"]
    return float(row["kcor"] * row["ratio_at_anchor"] / (row.get("final_scale") or 1))


def covers_all_bands(row: Row) -> bool:
    """Whether that ratio is the unanchored one."""
    return isclose(ratio_at_report(row) or 0, row["kcor_unanchored"] or 0, rel_tol=1e-6)


def ratio_cells(row: Row) -> list[str]:
    """The ratio in the anchor weeks, and the ratio at the report week."""
    return [number(row.get("ratio_at_anchor")), number(ratio_at_report(row))] if has_figure(row) else [NOTHING] * 2


def direction_of(lower: float | None, upper: float | None) -> int | None:
    """1 or -1 for an interval that lies above or below 1, 0 for one that holds 1, and None without one."""
    return None if lower is None or upper is None else (lower > 1) - (upper < 1)


def _direction_of_level(row: Row) -> int | None:
    direction = direction_of(row.get("unanchored_lower"), row.get("unanchored_upper"))
    if direction is not None and not row["unanchored_lower"] <= ratio_at_report(row) <= row["unanchored_upper"]:
        return None  # that interval covers every band, and says little of a pool that lacks weighty ones
    return direction


def level_in_a_word(row: Row) -> str:
    words = {1: "higher", -1: "lower", 0: "unclear", None: ""}
    return words[_direction_of_level(row)] if has_figure(row) else ""


def _level(words: Words, row: Row) -> str:
    first = words.the_cohort(row["numerator"])
    second = words.the_cohort(row["denominator"])
    measure = words.measure if words.study.normalize == "none" else f"adjusted {words.measure}"
    ratio = number(ratio_at_report(row))
    week = week_of(row)
    direction = _direction_of_level(row)
    if direction:
        compared = "higher" if direction > 0 else "lower"
        return f"{first} had {compared} {measure} than {second}: {ratio} times as high by {week}"
    doubt = " (no clear difference)" if direction == 0 else ""
    return f"{first} had {ratio} times the {measure} of {second} by {week}{doubt}"


def _change(row: Row) -> str:
    before = number(row["ratio_at_anchor"])
    kcor = number(row["kcor"])
    if (scale := row.get("final_scale")) not in (None, 1):
        return f", against {before} in the anchor weeks; KCOR {kcor} is that change × {number(scale)}, from --final-min"
    direction = direction_of(row["lower"], row["upper"])
    if direction:
        way, change = ("up", "rise") if direction > 0 else ("down", "fall")
        return f", {way} from {before} in the anchor weeks; KCOR {kcor} is that {change}, not the level"
    doubt = "which chance could explain" if direction == 0 else "not the level"
    return f", against {before} in the anchor weeks; KCOR {kcor} is that change, {doubt}"


def _opening(words: Words, row: Row) -> str:
    openings = {POOLED: "Averaged over birth bands", ALL: "With all ages together and no allowance for age"}
    return openings.get(row["birth_band"]) or f"Among people {words.band(row['birth_band'])}"


def sentence(words: Words, row: Row) -> str:
    if row["status"] == NOT_IDENTIFIED:
        return "The diagnostics fail, so this comparison has no figure that can be interpreted."
    if row["kcor"] is None:
        return f"KCOR is undefined at {week_of(row)}."
    is_anchored = words.study.anchor is not None and row.get("ratio_at_anchor") is not None
    return f"{_opening(words, row)}, {_level(words, row)}{_change(row) if is_anchored else ''}."


def unanchored_sentence(words: Words, row: Row) -> str:
    if not has_figure(row):
        return sentence(words, row)
    level = _level(words, {**row, "ratio_at_anchor": None})
    return f"{_opening(words, row)}, {level}. This is the level, which also reflects who joined each cohort."
