"""Labels and codes after reading: a slip in one would otherwise split a group or lose its rows without a word."""

from collections import defaultdict

from kcor_engine.base.errors import listed, quoted
from kcor_engine.read.cells import parsers
from kcor_engine.read.cells.fields import Vocabulary
from kcor_engine.read.cells.likeness import alike_groups, likeness, near_misses
from kcor_engine.study.context import Job

_SHOWN = 3
_DEAD = ("dead", "death", "died", "deceased")
_NOT_DEAD = ("alive", "living", "censored", "survived", "lost", "losttofollowup", "emigrated")


def says_dead(text: str) -> bool | None:
    """What a status means, if it is a plain word."""
    word = likeness(text)
    return word in _DEAD if word in _DEAD + _NOT_DEAD else None


def _check_labels(coder: parsers.Labels, vocabularies: list[Vocabulary], job: Job) -> None:
    names = coder.names
    seen = {names[code] for vocabulary in vocabularies for code in vocabulary.readings().values()}
    if groups := alike_groups(seen):
        job.warn(
            f"{vocabularies[0].column.place} has labels that differ only in case, accents, width, spaces, punctuation "
            "or leading zeros, and each is a group of its own. If they mean the same, spell them alike.",
            cells=f"Such are {', '.join(map(quoted, groups[0][:_SHOWN]))}.",
        )


def _check_listed(vocabulary: Vocabulary, job: Job) -> None:
    field = vocabulary.field
    readings = vocabulary.readings()
    # A filter or a cause also matches texts that are not listed, such as a subcode, and then has the value 1.
    is_label = isinstance(field.parse, parsers.Labels)
    unmatched = [
        text for text, value in readings.items() if (is_label or not value) and not parsers.is_among(text, field.codes)
    ]
    if near := near_misses(unmatched, field.codes):
        fate = "`where` leaves them out" if field.selects else "they are taken for other codes"
        job.warn(
            f"{vocabulary.column.place} has values that are nearly those that the layout lists, and {fate}. If they "
            "mean the same, list them too.",
            cells=f"Such are {listed(near, _SHOWN)}.",
        )


def _check_status(vocabulary: Vocabulary, job: Job) -> None:
    for text, is_death in vocabulary.readings().items():
        label = vocabulary.value_label(text) or ""
        if says_dead(label) not in (None, bool(is_death)):
            job.warn(
                f"{vocabulary.column.place}: the file labels a code {quoted(label)}, and the layout's status_codes "
                "say the opposite. Check them."
            )


def check_codes(vocabularies: list[Vocabulary], job: Job) -> None:
    by_coder: dict[parsers.Labels, list[Vocabulary]] = defaultdict(list)
    for vocabulary in (vocabulary for vocabulary in vocabularies if vocabulary.is_present):
        if isinstance(vocabulary.field.parse, parsers.Labels):
            by_coder[vocabulary.field.parse].append(vocabulary)
        if vocabulary.field.codes:
            _check_listed(vocabulary, job)
        if vocabulary.field.name == "ends_in_death":
            _check_status(vocabulary, job)
    for coder, sharing in by_coder.items():
        _check_labels(coder, sharing, job)
