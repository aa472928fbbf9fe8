"""A method in words. Views show this, and so need to know no method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MethodDescription:
    setting: str  # a few words for a heading, such as "quiet window t52:148"
    sentence: str  # for the methods paragraph
    shading: str = ""  # what the shaded weeks of a chart are
    parameters: tuple[str, ...] = ()  # the columns of the table of fits that it fills
    adjusts: bool = True  # if not, adjusted hazards are the observed ones
    has_model: bool = False  # whether there is a fitted curve, with residuals
