"""What only the whole of a column shows, once each of its cells has been read."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date

from kcor_engine.base.errors import InputError, listed
from kcor_engine.formats.cells import dates
from kcor_engine.formats.cells.decoder import BAD, Decoder, Vocabulary
from kcor_engine.formats.cells.faults import BadValue
from kcor_engine.formats.cells.parsers import BAND
from kcor_engine.formats.cells.spelling import tidy
from kcor_engine.runtime.job import Job

_LIKE_A_MONTH = re.compile(r"\d{4}-\d\d?")
_PROOF = 3  # different values; fewer may be chance


def _readable(vocabulary: Vocabulary) -> set[str]:
    return {tidy(text) for text in vocabulary.texts(without=(BAD, vocabulary.field.blank))}


def _changed_by_a_spreadsheet(vocabulary: Vocabulary) -> tuple[list[str], str]:
    """A spreadsheet converts the cells that it takes for dates and leaves the rest, so the two kinds never overlap."""
    texts = _readable(vocabulary)

    def days(among: set[str]) -> list[int]:
        return [date.fromordinal(vocabulary.column.days(text)[0] + 1).day for text in among]

    weeks = set(filter(_LIKE_A_MONTH.fullmatch, texts))
    if weeks and min(int(week[5:]) for week in weeks) > 12 and set(days(texts - weeks)) == {1}:
        return sorted(texts - weeks), "weeks 1 to 12 that a spreadsheet took for months, as only later weeks remain"
    typed = set(filter(dates.has_year_last, texts))
    if typed and None not in map(dates.day_first_shown, typed) and max(days(texts - typed), default=31) <= 12:
        return sorted(texts - typed), "dates whose day and month a spreadsheet swapped, as the others were left as text"
    return [], ""


def check_dates(decoders: list[Decoder], job: Job) -> None:
    weeks: set[str] = set()
    for decoder in decoders:
        for vocabulary in (own for own in decoder.vocabularies if own.field.kind == "date"):
            weeks |= set(filter(_LIKE_A_MONTH.fullmatch, vocabulary.texts()))
            try:
                changed, cause = _changed_by_a_spreadsheet(vocabulary)
            except BadValue:  # a column of birth dates may also hold bare years
                continue
            name = decoder.table.header[vocabulary.field.column or 0]
            problem = f"{decoder.table.name}, column {name}: {listed(changed[:_PROOF])} may be {cause}."
            if len(changed) >= _PROOF:
                raise InputError(problem, "Use the original file, or import that column into the spreadsheet as text.")
            if changed:
                job.warn(f"{problem} They are read as they stand.")
    if len(weeks) > 12 and max(int(week[5:]) for week in weeks) <= 12:
        job.warn(
            f"{decoders[0].table.name} has values such as {min(weeks)}, none above 12. They are read as ISO weeks, "
            "but look like months."
        )


def stated_band_years(texts: Iterable[str]) -> int | None:
    """The usual width of bands such as 1970-1974 or 70-79, if most cells are such bands."""
    bands = [BAND.fullmatch(tidy(text)) for text in texts if re.search(r"\d", text)]
    widths = Counter(int(band[2]) - int(band[1]) + 1 for band in bands if band and int(band[2]) >= int(band[1]))
    return max(widths, key=lambda width: (widths[width], width)) if 2 * widths.total() >= max(len(bands), 1) else None
