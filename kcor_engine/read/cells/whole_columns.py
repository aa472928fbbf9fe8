"""What only the whole of a column shows, once each of its cells has been read."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise

from kcor_engine.base.errors import InputError, listed, quoted
from kcor_engine.base.weeks import WEEK_PATTERN, day_of
from kcor_engine.read.cells import births, dates, parsers
from kcor_engine.read.cells.codes import check_codes
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import OR_MISSING, BadValue
from kcor_engine.read.cells.fields import Vocabulary
from kcor_engine.read.cells.spelling import Column
from kcor_engine.read.cells.zones import NOON, Clock, local_midnights
from kcor_engine.study.context import Job

_PROOF = 3  # different values; fewer may be chance
_YEAR = 365
_FAR_AHEAD = 100 * _YEAR
_BUDDHIST_YEARS = range(2443, 2643)  # our 1900 to 2099
_SPIKES = "Weekly hazards are then spikes, not real weeks. Smooth them with --bin-weeks 13."
_LAST_PLACEHOLDER = day_of(date(2001, 1, 1))  # as 01/01/01 is read
_BLANK_BIRTHS = {day_of(day) for day in (date(1800, 1, 1), date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1))}


@dataclass
class _Dates:
    """One table's column of dates, after reading."""

    vocabulary: Vocabulary

    @property
    def column(self) -> Column:
        return self.vocabulary.column

    @property
    def is_birth(self) -> bool:
        return self.vocabulary.field.parse in (births.year_of_date, births.birth_day)

    @cached_property
    def days(self) -> dict[str, int]:
        """The first day of each text that was read."""
        days = {}
        for text in self.vocabulary.readings():
            with suppress(BadValue):  # a parser may take more than dates
                days[text] = births.birth_day(text, self.column) if self.is_birth else self.column.days(text)[0]
        return days

    @cached_property
    def clock(self) -> Clock:
        form = self.column.form
        moments = [] if form.zone or not form.ticks else map(form.seconds, self.days)
        return sum(self.vocabulary.clocks, Clock.of_moments(second for second in moments if second is not None))


def _changed_by_a_spreadsheet(read: _Dates) -> tuple[list[str], str]:
    """A spreadsheet converts the cells that it takes for dates and leaves the rest, so the two kinds never overlap."""
    texts = set(read.days)

    def days_of_month(among: set[str]) -> list[int]:
        return [date.fromordinal(read.days[text] + 1).day for text in among]

    weeks = {text: number for text in texts if (number := dates.week_or_month(text))}
    if weeks and min(weeks.values()) > 12 and set(days_of_month(texts - set(weeks))) == {1}:
        return sorted(
            texts - set(weeks)
        ), "weeks 1 to 12 that a spreadsheet took for months, as only later weeks remain"
    typed = set(filter(dates.year_last, texts))
    if typed and None not in map(dates.day_first_shown, typed) and max(days_of_month(texts - typed), default=31) <= 12:
        return sorted(texts - typed), "dates whose day and month a spreadsheet swapped, as the others were left as text"
    return [], ""


def _check_conversion(read: _Dates, job: Job) -> None:
    changed, cause = _changed_by_a_spreadsheet(read)
    if len(changed) >= _PROOF:
        raise InputError(
            f"{read.column.place}: {listed(changed[:_PROOF])} may be {cause}.",
            "Use the original file, or import that column into the spreadsheet as text.",
        )
    if changed:
        message = f"{read.column.place}: a few values may be {cause}. They are read as they stand."
        job.warn(message, cells=f"They are {listed(changed)}.")


def _check_order(read: _Dates) -> None:
    """Where some dates prove each order, those that prove neither cannot be read, and dropping does not help."""
    if read.column.form.day_first is not None or read.column.form.pattern:
        return
    proofs = {text for text in read.vocabulary.texts() if dates.day_first_shown(text) is not None}
    kept = {dates.day_first_shown(text): text for text in sorted(proofs & set(read.days))}
    against = sorted(text for text in proofs if kept and dates.day_first_shown(text) not in kept)
    if against and len(against) >= min(_PROOF, len(proofs) - len(against)):
        raise InputError(
            f"{read.column.place} has dates with the day first and dates with the month first, such as "
            f"{listed([*kept.values(), against[0]])}.",
            "Write them all in one order, or say which is right with --date-format dmy or --date-format mdy.",
        )


def _check_periods(parts: list[_Dates], job: Job) -> None:
    """`2021-09` was read as a week. One field, in all the files that have it, must show that this was right."""
    column = parts[0].column
    texts = {text for part in parts for text in part.days}
    if column.form.periods == "months" and any(map(dates.year_and_month, texts)):
        job.warn(f"{column.place} has months, each taken as its 15th. {_SPIKES}")
    doubtful = sorted(text for text in texts if 0 < (dates.week_or_month(text) or 0) <= 12)
    sure = [text for text in texts - set(doubtful) if dates.week_or_month(text) or WEEK_PATTERN.fullmatch(text)]
    spans_years = len(doubtful) > 12
    if column.form.periods == "weeks" and spans_years and not sure:
        job.warn(f"{column.place} has no week above 12. Its values are read as ISO weeks, but look like months.")
    # Among years of months, a stray 13 shows nothing.
    shows_weeks = 4 * len(sure) >= len(doubtful) if spans_years else bool(sure)
    if doubtful and not shows_weeks and not column.form.periods:
        raise InputError(
            f"{column.place}: values such as {quoted(doubtful[0])} look like months as much as like ISO weeks, and the "
            "column does not show which they are.",
            "Say which with --date-format weeks or --date-format months, or in the layout, as "
            f"date_format: {{{quoted(column.name)}: weeks}}.",
        )


def _check_clock(read: _Dates, of_table: Clock, job: Job) -> None:
    clock = read.clock if (read.clock.zoned + read.clock.bare).total() >= _PROOF else of_table
    zoned = local_midnights(clock.zoned) if local_midnights(read.clock.zoned) else []
    bare = local_midnights(clock.bare) if read.clock.hides_utc else []
    if not (midnights := zoned or bare):
        return
    times = " or ".join(f"{second // 3600:02d}:{second // 60 % 60:02d}" for second in midnights)
    problem = (
        f"{read.column.place}: the times of day are {times}, as when local midnights are saved in UTC, "
        "which puts each date a day early."
    )
    remedy = "Name the zone, as --time-zone Europe/Prague, or keep the dates as written with --time-zone UTC."
    # Noon is a usual stand-in for no time. So is any one time without a zone, unless it moves with summer time.
    if len(midnights) > 1 or (zoned and zoned != [NOON]):
        raise InputError(problem, remedy)
    if midnights != [NOON]:
        job.warn(f"{problem} They are read as written. {remedy}")
    elif zoned:
        job.warn(
            f"{read.column.place}: times of 12:00 UTC are taken for noon. If they are midnights, give --time-zone."
        )


def _stranded(days: list[int], years: int) -> set[int]:
    """The earliest few days, if many years lie between them and all the rest."""
    for place, (day, following) in enumerate(pairwise(days[: _PROOF + 1])):
        if following - day > years * _YEAR and day <= _LAST_PLACEHOLDER:
            return set(days[: place + 1])
    return set()


def _check_stranded(events: list[_Dates], job: Job) -> None:
    """A placeholder can be a legal date. It gives itself away by standing far from the table's real dates."""
    events = [
        read for read in events if read.vocabulary.field.name not in ("entry_day", "start_day")
    ]  # an early entry does no harm
    days = sorted({day for read in events for day in read.days.values()})
    apart = _stranded(days, 5)
    far_apart = _stranded(days, 20)
    for read in events if apart else ():
        for text in sorted(text for text, day in read.days.items() if day in apart | far_apart):
            day = date.fromordinal(read.days[text] + 1)
            may_be_open_end = read.vocabulary.field.parse is parsers.last_day and day.year < 2000
            if dates.has_two_digit_year(text, read.column.form) and (may_be_open_end or dates.is_placeholder(day)):
                raise InputError(
                    f"{read.column.place}: {quoted(text)} would be in {day.year}, years before the other dates.",
                    f"{OR_MISSING}. Otherwise write its year in four digits.",
                )
            if read.days[text] in far_apart and dates.is_placeholder(day):
                message = f"{read.column.place} has a date that lies decades before the others. {OR_MISSING}."
                job.warn(message, cells=f"It is {quoted(text)}.")


def _check_far_ends(read: _Dates) -> None:
    """One far-off date stands for no end. Several different ones are real dates, of another era or mistyped."""
    horizon = day_of(date.today()) + _FAR_AHEAD
    far = {text: date.fromordinal(day + 1) for text, day in read.days.items() if day > horizon}
    odd = sorted(text for text, day in far.items() if not dates.is_placeholder(day))
    if len({far[text] for text in odd}) > 1 or any(
        day.year in _BUDDHIST_YEARS for text, day in far.items() if text in odd
    ):
        raise InputError(
            f"{read.column.place}: dates such as {quoted(odd[0])} lie centuries ahead, so nobody would leave.",
            f"If they are of another era, as 2564 is 2021 in the Buddhist one, convert them. {OR_MISSING}.",
        )


def _check_births(read: _Dates) -> None:
    """Someone may be born on such a day, but hardly years before everyone else."""
    blanks = _BLANK_BIRTHS & _stranded(sorted(set(read.days.values())), 5)
    if found := sorted(text for text, day in read.days.items() if day in blanks and len(text) > 4):
        raise InputError(
            f"{read.column.place}: {quoted(found[0])} is how many programs write a blank date.",
            f"{OR_MISSING}. Otherwise write the year alone.",
        )


def _check_whole_months(vocabulary: Vocabulary, job: Job) -> None:
    unit = vocabulary.field.unit
    texts = vocabulary.readings() if unit in ("months", "years") and job.study.bin_weeks == 1 else {}
    if texts and all(re.fullmatch(r"\d+([.,](0*|50*))?", text) for text in texts):
        job.warn(f"{vocabulary.column.place} has whole {unit}. {_SPIKES}")


def check_columns(decoders: list[Decoder], job: Job) -> None:
    """Call it once the tables have been read."""
    periods: dict[tuple[str, str], list[_Dates]] = defaultdict(list)
    for decoder in decoders:
        present = [vocabulary for vocabulary in decoder.vocabularies if vocabulary.is_present]
        columns = [_Dates(vocabulary) for vocabulary in present if vocabulary.field.kind == "date"]
        events = [read for read in columns if not read.is_birth]
        clock = sum((read.clock for read in columns), Clock())
        for read in columns:
            _check_clock(read, clock, job)
            if read.is_birth:
                _check_births(read)
        for read in events:
            _check_conversion(read, job)
            _check_order(read)
            _check_far_ends(read)
            periods[read.vocabulary.field.name, read.column.name.casefold()].append(read)
        _check_stranded(events, job)
        for vocabulary in present:
            _check_whole_months(vocabulary, job)
    for parts in periods.values():
        _check_periods(parts, job)
    check_codes([vocabulary for decoder in decoders for vocabulary in decoder.vocabularies], job)
