"""The error family. Every message names a place, a cause and a remedy."""

from collections.abc import Iterable


class KcorError(Exception):
    """Base of every error that kcor-engine raises on purpose."""

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(f"{problem}\n{remedy}" if remedy else problem)

    @property
    def problem(self) -> str:
        """The message's first line."""
        return str(self).partition("\n")[0]


class InputError(KcorError):
    """A file or frame cannot be read as it is."""


class OptionError(KcorError):
    """A setting is unknown, malformed, or does not suit the data."""


class OutputError(KcorError):
    """A result cannot be written."""


class KcorWarning(UserWarning):
    """The category of every warning that kcor-engine raises in Python."""


def quoted(value: object, longest: int = 40) -> str:
    """A user's value for a message: escaped, and too short to repeat a whole record."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "…")


def listed(values: Iterable[object], most: int = 12) -> str:
    """Values joined for a message, cut off after the first few."""
    texts = [quoted(value)[1:-1] for value in values]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) + more) or "none"


def counted(count: int, one: str, several: str = "") -> str:
    """As in "1 row" and "2,000 rows"."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def recipe(heading: str) -> str:
    """Points to a section of the manual, whose example the tests run."""
    return f"The manual has a recipe: docs/reshaping.md, under “{heading}”."
