"""What a headline would hide: the choices that it hinges on, and bands or totals that point the other way."""

from collections.abc import Sequence
from math import log

from kcor_engine.model.findings import FRAILTIES, LATER_ANCHOR, LATER_START
from kcor_engine.views.explorer import SIDES
from kcor_engine.views.headline import direction_of, has_figure
from kcor_engine.views.text import number
from kcor_engine.views.words import Row, Words, joined

_HINGES = {
    "the anchor": {LATER_START: "if 6 weeks later", LATER_ANCHOR: "if 12 weeks later"},
    "the shape of frailty": {name: f"if {name.removesuffix(' frailty')}" for name in FRAILTIES.values()},
}
_LEAST_OTHER_MIX = 0.01  # the share of people who would have to change band, to make two cohorts alike
_MOST_BANDS_NAMED = 4


def hinges(row: Row, alternatives: Sequence[Row]) -> list[str]:
    """Each choice that moves KCOR outside its interval, with the furthest figure that it gives."""
    if not has_figure(row) or row["lower"] is None:
        return []
    outside = [
        other for other in alternatives if has_figure(other) and not row["lower"] <= other["kcor"] <= row["upper"]
    ]
    found = []
    for choice, phrases in _HINGES.items():
        if moved := [other for other in outside if other["alternative"] in phrases]:
            furthest = max(moved, key=lambda other: abs(log(other["kcor"] / row["kcor"])))
            is_other_fit = (
                "--fit" in furthest["alternative_options"] or "--normalize" in furthest["alternative_options"]
            )
            fit = ", by likelihood" if is_other_fit else ""
            found.append(f"{choice} ({number(furthest['kcor'])} {phrases[furthest['alternative']]}{fit})")
        elif choice == "the anchor" and not alternatives and "moving_anchor" in (row["flags"] or ""):
            found.append(choice)
    return found


def opposite_bands(words: Words, pooled: Row, bands: Sequence[Row]) -> str:
    """Said where the interval of some band's level lies wholly on the other side of 1 from the pool's."""

    def level(row: Row) -> int | None:
        return direction_of(row["unanchored_lower"], row["unanchored_upper"]) if has_figure(row) else None

    if not (way := level(pooled)) or not (others := [band for band in bands if level(band) == -way]):
        return ""
    names = [words.group(band, [name for name in words.strata if band[name] != pooled[name]]) for band in others]
    who = f"in {len(others):,} of the {len(bands):,} bands"
    if len(others) <= _MOST_BANDS_NAMED:
        who = "among those " + joined([names[0], *(name.removeprefix("born ") for name in names[1:])])
    return f"It was clearly {'lower' if way > 0 else 'higher'} {who}."


def _mix_explains(bands: Sequence[Row], is_above: bool) -> bool:
    """Whether the cohorts differ in their mix of bands, and their crude rates change sides under a common mix."""
    sizes = [sum(band[f"{side}_people"] for band in bands) for side in SIDES]
    moved = sum(abs(band["numerator_people"] / sizes[0] - band["denominator_people"] / sizes[1]) for band in bands) / 2
    shared = [band for band in bands if all(band[f"{side}_crude_rate"] is not None for side in SIDES)]
    top, bottom = (
        sum((band["numerator_people"] + band["denominator_people"]) * band[f"{side}_crude_rate"] for band in shared)
        for side in SIDES
    )
    return moved > _LEAST_OTHER_MIX and (top > bottom) != is_above


def totals_remark(pooled: Row, bands: Sequence[Row]) -> str:
    """Said where the plain totals would lead a reader to the opposite of the comparison within bands."""
    rates = [pooled[f"{side}_crude_rate"] for side in SIDES]
    within_bands = pooled["unanchored_unadjusted"]
    if not bands or not has_figure(pooled) or not all([*rates, within_bands]):
        return ""
    is_above = [ratio > 1 for ratio in (rates[0] / rates[1], within_bands, pooled["kcor_unanchored"])]
    if is_above[0] in is_above[1:]:
        return ""
    if _mix_explains(bands, is_above[0]):
        return "The plain totals point the other way, as the cohorts differ in their mix of birth bands."
    return "The plain totals point the other way, as they weigh the bands differently and count every week."
