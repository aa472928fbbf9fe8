"""Vega-Lite in a few words. Each function gives one of its dictionaries, so that a chart reads as a list of layers."""

from collections.abc import Iterable, Mapping
from typing import Any

Spec = dict[str, Any]
Transforms = list[Spec]  # they run in order

ONE_ROW: Transforms = [{"aggregate": [{"op": "count", "as": "rows"}]}]  # for what is to be drawn once
IN_ORDER: Transforms = [{"window": [{"op": "row_number", "as": "place"}]}]  # numbers the rows, to keep their order


def quantity(field: str, **more: object) -> Spec:
    return {"field": field, "type": "quantitative", **more}


def category(field: str, **more: object) -> Spec:
    return {"field": field, "type": "nominal", **more}


def constant(value: float) -> Spec:
    """A place on a numeric axis."""
    return {"datum": value, "type": "quantitative"}


def mapped(field: str, looks: Mapping[str, object], **more: object) -> Spec:
    """A category in which each value has its own colour, shape or dashes."""
    return category(field, scale={"domain": list(looks), "range": list(looks.values())}, **more)


def either(test: str, value: object, otherwise: object) -> Spec:
    return {"condition": {"test": test, "value": value}, "value": otherwise}


def between(channel: str, axis: Spec, low: str, high: str) -> Spec:
    """The two channels of a mark that spans from the field `low` to the field `high`, along x or y."""
    return {channel: axis | {"field": low}, f"{channel}2": {"field": high}}


def tooltip(*labels: str, **numbers: str) -> list[Spec]:
    """Fields of text, and numeric fields with their titles."""
    return [*map(category, labels), *(quantity(field, title=title, format=".4~g") for field, title in numbers.items())]


def mark(kind: str, **looks: object) -> Spec:
    return {"type": kind, **looks}


def dot(size: int, **looks: object) -> Spec:
    return mark("point", filled=True, size=size, opacity=1, **looks)


def layer(drawn: Spec, rows: Transforms | None = None, **encoding: object) -> Spec:
    """A mark, the transforms that choose and work out its rows, and what each channel shows."""
    parts = {"transform": rows, "mark": drawn, "encoding": encoding}
    return {key: part for key, part in parts.items() if part}


def where(condition: str) -> Transforms:
    return [{"filter": condition}]


def having(field: str) -> Transforms:
    return where(f"isValid(datum.{field})")


def calculate(**expressions: str) -> Transforms:
    return [{"calculate": expression, "as": name} for name, expression in expressions.items()]


def _summaries(named: Mapping[str, str]) -> list[Spec]:
    calls = {name: text.removesuffix(")").split("(") for name, text in named.items()}
    return [{"op": op, **({"field": field} if field else {}), "as": name} for name, (op, field) in calls.items()]


def aggregate(*by: str, **named: str) -> Transforms:
    """One row for each group, with summaries such as `first="min(when)"` or `rows="count()"`."""
    return [{"aggregate": _summaries(named), **({"groupby": list(by)} if by else {})}]


def with_summary(*by: str, **named: str) -> Transforms:
    """The same summaries, added to every row of each group."""
    return [{"joinaggregate": _summaries(named), **({"groupby": list(by)} if by else {})}]


def ranked(name: str, by: str) -> Transforms:
    return [{"window": [{"op": "row_number", "as": name}], "sort": [{"field": by}]}]


def fold(columns: Iterable[str], name: str, value: str) -> Transforms:
    """A row for each of the columns, with the column's name under `name` and its value under `value`."""
    return [{"fold": list(columns), "as": [name, value]}]
