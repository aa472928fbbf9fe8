"""The spellings that settings accept, each reduced to one form that a study file can hold."""

import codecs
import json
import os
import re
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from kcor_engine.base import limits
from kcor_engine.base.weeks import day_of, parse_week, span_of, week_name

_UNITS = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
SMALLEST_MEMORY = "500MB"


def size_in_bytes(text: str) -> int:
    match = re.fullmatch(r"(\d+\.?\d*) ?([kmgt])(i?)b?", text.strip().lower())
    if not match:
        raise ValueError("is not a size such as 2GB")
    return int(float(match[1]) * _UNITS[f"{match[2]}{match[3]}b"])


def _memory(value: object) -> str:
    if size_in_bytes(str(value)) < size_in_bytes(SMALLEST_MEMORY):
        raise ValueError(f"is under the {SMALLEST_MEMORY} that the libraries need")
    return str(value)


def _items(value: object, separator: str = ",") -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(separator) if item.strip()]
    return list(value) if isinstance(value, list | tuple | set | range) else [value]


def _names(value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(item) for item in _items(value)))


def _week(value: object) -> str:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        try:
            value = date.fromisoformat(value)
        except ValueError:
            raise ValueError("is not a date of the calendar") from None
    week = day_of(value) // 7 if isinstance(value, date) else parse_week(str(value))
    if not limits.FIRST_YEAR <= int(week_name(week)[:4]) < 9000:
        raise ValueError("is not a plausible year")
    return week_name(week)


def _weeks(value: object) -> tuple[str, ...]:
    weeks = tuple(sorted({_week(item) for item in _items(value)}))
    if len(weeks) > limits.ENROLLMENTS:
        raise ValueError(f"names more than {limits.ENROLLMENTS:,} weeks")
    return weeks


def _moment(value: object) -> str:
    match = re.fullmatch(r"t?(\d{1,4})", str(value).strip(), re.ASCII)
    return f"t{int(match[1])}" if match else _week(value)


def _two(value: object, separator: str, example: str) -> list[Any]:
    parts = _items(value, separator)
    if len(parts) != 2:
        raise ValueError(f"needs two parts, as in {example}")
    return parts


def _ordered_moments(value: object, separator: str, example: str) -> tuple[str, str]:
    start, end = (_moment(part) for part in _two(value, separator, example))
    if start.startswith("t") != end.startswith("t"):
        raise ValueError(f"mixes a week with an interval number; write it as in {example}")
    first, last = span_of(f"{start}:{end}", 0) or (0, 0)
    if first >= last:
        raise ValueError("must end after it starts")
    return start, end


def _window(value: object) -> str:
    start, end = _ordered_moments(value, ":", "2022-W24:2024-W16 or t52:148")
    return f"{start}:{end.removeprefix('t')}"


def _windows(value: object) -> str:
    """One window, or several in the order of time. Two plain moments in a list are one window."""
    parts = _items(value)
    if not all(isinstance(part, list | tuple) or ":" in str(part) for part in parts) or not parts:
        return _window(value)
    windows = sorted(map(_window, parts), key=lambda window: span_of(window, 0) or (0, 0))
    if len({window.startswith("t") for window in windows}) > 1:
        raise ValueError("mixes weeks with interval numbers; write every window in the same way")
    spans = [span_of(window, 0) or (0, 0) for window in windows]
    if any(earlier[1] >= later[0] for earlier, later in pairwise(spans)):
        raise ValueError("has windows that overlap; join them into one")
    return ",".join(windows)


def _anchors(value: object) -> tuple[str, str]:
    return _ordered_moments(value, ",", "2022-W25,2023-W28 or t53,t108")


def _range(value: object) -> str:
    parts = [str(part) for part in _two(value, ":", "1920:2009")]
    if not all(re.fullmatch(r"\d{1,4}", part, re.ASCII) for part in parts):
        raise ValueError("needs two whole numbers of up to four digits")
    if int(parts[0]) > int(parts[1]):
        raise ValueError("must not end before it starts")
    return f"{int(parts[0])}:{int(parts[1])}"


def bounds(text: str) -> tuple[int, int]:
    """Both ends of a range such as `1920:2009`."""
    first, last = text.split(":")
    return int(first), int(last)


def _edges(value: object) -> tuple[int, ...]:
    parts = [str(part).removesuffix(".0") for part in _items(value)]
    if not parts or not all(re.fullmatch(r"[1-9]\d{0,3}", part, re.ASCII) for part in parts):
        raise ValueError("needs whole numbers from 1 up, as in 4,13")
    return tuple(sorted(set(map(int, parts))))


def _pairs(value: object) -> tuple[tuple[str, str], ...]:
    pairs = [tuple(str(label) for label in _two(item, ":", "2:0")) for item in _items(value)]
    if any(numerator == denominator for numerator, denominator in pairs):
        raise ValueError("compares a cohort with itself")
    return tuple(dict.fromkeys((pair[0], pair[1]) for pair in pairs))


def _assignments(value: object, separator: str) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        parts = [str(item).partition("=") for item in _items(value)]
        if not all(name.strip() and values.strip() for name, _, values in parts):
            raise ValueError(f"needs the form name=a{separator}b")
        value = {name.strip(): values for name, _, values in parts}
        if len(value) < len(parts):
            raise ValueError(f"names something twice; join its values with {separator!r}")
    # A separator at the end belongs to the label, as in 80+.
    split = {
        name: re.split(rf"\{separator}(?=[^+])", labels) if isinstance(labels, str) else _items(labels)
        for name, labels in value.items()
    }
    return {str(name): tuple(str(label).strip() for label in labels) for name, labels in split.items()}


def _groups(value: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        value = [item for entry in _items(value) for item in _items(entry)]
    return _assignments(value, "+")


def _axes(value: object) -> dict[str, tuple[str, ...]]:
    axes = _assignments([value] if isinstance(value, str) else value, ",")
    return {name.replace("-", "_"): values for name, values in axes.items()}


def _encoding(value: object) -> str:
    try:
        "".encode(str(value))
    except LookupError:
        raise ValueError("is not an encoding such as utf-8 or windows-1250") from None
    return codecs.lookup(str(value)).name


def _text(value: object) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value) if type(value) is int else value


def _layout(value: object) -> Any:
    """A mapping is kept as JSON, so that a study file can repeat it."""
    return json.dumps(dict(value), ensure_ascii=False, default=str) if isinstance(value, Mapping) else _text(value)


def with_whole_numbers(value: Any) -> Any:
    """1930.0 as 1930, at any depth. R and pandas give whole numbers so."""
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, Mapping):
        return {with_whole_numbers(key): with_whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(with_whole_numbers, value))
    return value


def _whole(value: object) -> Any:
    if isinstance(value, bool):
        raise ValueError("is not a whole number")
    return value


def _read_by(parser: Any, accepts: Any = str) -> BeforeValidator:
    return BeforeValidator(parser, json_schema_input_type=accepts)


# What a caller may pass. These are the types that editors and the JSON Schema show.
_Label = str | int
_Listing = str | Sequence[_Label]
_Moments = str | Sequence[_Label | date]
_Grouping = _Listing | Mapping[str, _Label | float | Sequence[_Label | float]]

Text = Annotated[str, _read_by(_text, _Label | os.PathLike[str])]
Layout = Annotated[str, _read_by(_layout, _Label | os.PathLike[str] | Mapping[str, Any])]
Whole = Annotated[int, BeforeValidator(_whole)]
Real = Annotated[float, Field(allow_inf_nan=False)]
Names = Annotated[tuple[str, ...], _read_by(_names, _Listing | int)]
Weeks = Annotated[tuple[str, ...], _read_by(_weeks, str | date | Sequence[str | date])]
Moment = Annotated[str, _read_by(_moment, _Label | date)]
Window = Annotated[str, _read_by(_windows, _Moments | Sequence[_Moments])]
Anchors = Annotated[tuple[str, str], _read_by(_anchors, _Moments)]
Range = Annotated[str, _read_by(_range, _Listing)]
Ranges = Annotated[tuple[str, ...], _read_by(lambda value: tuple(map(_range, _items(value))), str | Sequence[_Listing])]
Edges = Annotated[tuple[int, ...], _read_by(_edges, _Listing | int)]
Pairs = Annotated[tuple[tuple[str, str], ...], _read_by(_pairs, str | Sequence[_Listing])]
Groups = Annotated[dict[str, tuple[str, ...]], _read_by(_groups, _Grouping)]
Axes = Annotated[dict[str, tuple[str, ...]], _read_by(_axes, _Grouping)]
Memory = Annotated[str, _read_by(_memory)]
Encoding = Annotated[str, _read_by(_encoding)]
