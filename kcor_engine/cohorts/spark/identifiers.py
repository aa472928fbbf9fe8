"""IDs are too many to bring to the driver, so the executors spell them as `formats.ids.identifier` does."""

from typing import Any

from pyspark.sql import functions as f

from kcor_engine.cohorts.spark.counting import Read
from kcor_engine.formats.cells.vocabulary import MISSING, Field

_PLAIN = r"\A[\w-]*\d\z"
_WITH_EXPONENT = r"\A\d+(\.\d+[eE]\+?|[eE]\+)\d\d?\z"


def _stripped(text: Any) -> Any:
    return f.regexp_replace(text, r"\A[\s\h]+|[\s\h]+\z", "")


def _unquoted(cell: Any) -> Any:
    """A cell of text is held as Latin-1, with its quotes."""
    as_bytes = f.encode(cell, "ISO-8859-1")
    text = f.trim(f.coalesce(f.try_validate_utf8(as_bytes.cast("string")), cell))
    inner = f.replace(f.substring(text, 2, f.length(text) - 2), f.lit('""'), f.lit('"'))
    return f.when(text.startswith('"'), inner).otherwise(text)


def _whole(text: Any, otherwise: Any) -> Any:
    number = text.try_cast("decimal(38,10)")
    return f.when(number % 1 == 0, number.cast("decimal(38,0)").cast("string")).otherwise(otherwise)


def identifier(read: Read, field: Field, is_raw: bool) -> Any:
    cell = f.expr(read.written).cast("string")
    if read.kind == "real":
        spelled = f.when(~f.isnan(read.written), _whole(cell, cell))
    elif read.kind == "text":
        text = _stripped(_unquoted(cell) if is_raw else cell)
        tidied = f.regexp_replace(f.regexp_replace(text, r"\A'(?='*[-=+@])", ""), r"\A(-?\d+)[.,]00?\z", "$1")
        careful = f.when(text.rlike(_WITH_EXPONENT), _whole(text, text)).when(~f.lower(text).isin(*MISSING), tidied)
        spelled = f.when(cell.rlike(_PLAIN), cell).otherwise(careful)
    else:
        spelled = cell
    if field.missing:
        spelled = f.when(~f.lower(spelled).isin(*(text.lower() for text in field.missing)), spelled)
    return spelled if field.blank is None else f.coalesce(spelled, f.lit(field.blank))
