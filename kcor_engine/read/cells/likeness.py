"""The one meaning of "blank", and the one of "nearly alike", for labels, IDs, codes and filters."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable

from kcor_engine.read.cells.text import tidy

MISSING = frozenset({"", "na", "n/a", "#n/a", "null", "nan", "nat", "<na>", "\\n"})
# Letters whose stroke or lack of a dot Unicode does not take apart as it does an accent.
_STROKED = str.maketrans("øłđħı", "oldhi")
_ACCENT = re.compile("[\u0300-\u036f]")
_NUMBER_OR_RANGE = re.compile(r"(-?)0*(\d+)(?:[.,]0*|([.,]\d+)|\s*-\s*0*(\d{1,4}))?", re.ASCII)
_MEANINGFUL = "+<>≤≥="  # 80+ is not 80


def is_blank(text: str, further: Collection[str] = ()) -> bool:
    """`further` has other spellings of a blank, in lower case."""
    word = tidy(text).lower()
    return word in MISSING or word in further or re.sub(r"[.,]0+$", "", word) in further


def likeness(text: str) -> str:
    """The same for texts that differ only in case, accents, width, punctuation, invisible marks or leading zeros."""
    text = _ACCENT.sub("", unicodedata.normalize("NFKD", tidy(text))).casefold().translate(_STROKED)
    if number := _NUMBER_OR_RANGE.fullmatch(text):  # here a sign, a point or a dash changes the meaning
        sign, first, fraction, last = number.groups(default="")
        return sign + first + fraction.replace(",", ".") + (last and f"-{last}")
    kept = "".join(letter for letter in text if unicodedata.category(letter)[0] in "LMN" or letter in _MEANINGFUL)
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub("[\u034f\ufe00-\ufe0f]", "", kept)) or text


def alike_groups(texts: Iterable[str]) -> list[list[str]]:
    """The sets of two or more different texts that are nearly alike."""
    groups = defaultdict(set)
    for text in texts:
        groups[likeness(text)].add(text)
    return sorted(sorted(group) for group in groups.values() if len(group) > 1)


def near_misses(unmatched: Iterable[str], codes: Iterable[str]) -> list[str]:
    """Those of some texts, which matched no code, that are nearly one."""
    wanted = set(map(likeness, codes))
    return sorted(text for text in unmatched if likeness(text) in wanted)
