"""SAS, Stata and SPSS files."""

import mmap
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from kcor_engine.base.errors import InputError
from kcor_engine.read.containers.arrow_table import BATCH_ROWS, ArrowTable, Piece
from kcor_engine.read.containers.streams import damage_reported, damaged, refuse_joined
from kcor_engine.read.containers.table import Recogniser, Table
from kcor_engine.study.context import Job

_READERS = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
# Display formats of Stata and SAS that pyreadstat knows only in their plainest forms.
_FORMATS = {
    "date": re.compile(r"%-?t?d|(DDMMYY|MMDDYY|YYMMDD|EURDF(DD|DE|WDX|WKX)|NLDATE|WORDDAT|WEEKDAT|[BE]8601DA|DATE\d)"),
    "datetime": re.compile(r"%-?t[cC]|(DATETIME|NLDATM|EURDFDT|[BE]8601D[TN])"),
}
_CARD = 80  # a SAS transport file comes in records of this many bytes


def _transport_rows(path: Path, row_bytes: int) -> int | None:
    """The rows that a SAS transport file states, if it does. Its reader takes any end for the true one."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        header = data.find(b"HEADER RECORD*******OBS")
        if data.find(b"HEADER RECORD*******MEMB", max(header, 0)) >= 0:
            raise InputError(f"{path} holds several data sets.", "Export each to a file of its own.")
        left_over = (len(data) - header - _CARD) % max(row_bytes, 1)
        if header < 0 or len(data) % _CARD or left_over >= _CARD or data[len(data) - left_over :].strip(b" \0"):
            raise damaged(path, "it ends inside a row")
        stated = re.match(rb" *([1-9]\d*) *$", data[header + 48 : header + _CARD])
        return int(stated[1]) if stated else None


def _refuse_several(path: Path) -> None:
    """The reader stops at the end of the first of several files, so the start of another is looked for."""
    with damage_reported(str(path)), path.open("rb") as file:
        start = file.read(32)
    if start.startswith(b"$FL"):
        seams = [b"$FL2@(#) SPSS", b"$FL3@(#) SPSS", start]
    elif start.startswith(b"<stata_dta>"):
        seams = [b"<stata_dta><header>"]
    else:  # an old Stata file starts with its version and its number of variables, and a SAS file with 32 fixed bytes
        seams = {".dta": [start[:6]], ".sas7bdat": [start]}.get(path.suffix.lower(), [])
    for seam in filter(None, dict.fromkeys(seams)):
        refuse_joined(path, seam, start=1)


def _column(values: Iterable[object], stored: str) -> pa.Array:
    """The reader widens Stata's `float`, which would hide that it cannot hold a large ID."""
    column = pa.array(values, from_pandas=True)
    return column.cast(pa.float32()) if stored == "float" and column.type == pa.float64() else column


def open_statistical(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{path}: SAS, Stata and SPSS files need the package pyreadstat.", "Run: pip install pyreadstat"
        ) from None

    def read(**options: object) -> Any:
        try:
            return getattr(pyreadstat, _READERS[path.suffix.lower()])(str(path), output_format="dict", **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError, LookupError) as error:
            raise damaged(path, error) from None

    _refuse_several(path)
    about = read(metadataonly=True)[1]
    names = list(about.column_names)
    rows = about.number_rows
    if not all(names):
        raise damaged(path, "a variable has no name")
    if path.suffix.lower() == ".xpt":
        rows = _transport_rows(path, sum(about.variable_storage_width.values()))
    formats = set(filter(None, about.original_variable_types.values()))
    known = {f"extra_{kind}_formats": sorted(filter(pattern.match, formats)) for kind, pattern in _FORMATS.items()}

    stored = about.readstat_variable_types
    labels = {
        name: {str(code).removesuffix(".0"): str(label) for code, label in by_code.items()}
        for name, by_code in about.variable_value_labels.items()
    }

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        wanted = [names[column] for column in columns]
        done = 0
        while rows is None or done < rows:
            data = read(usecols=wanted, row_offset=done, row_limit=8 * BATCH_ROWS, **known)[0]
            if not set(wanted) <= set(data) or not (size := len(data[wanted[0]])):
                return
            yield size, partial(list, [_column(data[name], stored[name]) for name in wanted])
            done += size

    return [ArrowTable(str(path), names, path, pieces=pieces, rows=rows, has_serials=False, value_labels=labels)]
