"""Files that hold tables but are not read, each with the line that makes it readable."""

import re
import shlex

from kcor_engine.base.errors import InputError

_TO_CSV = '"records.csv", row.names = FALSE, na = "")'


def refuse_foreign(start: bytes, name: str) -> None:
    """`start` is the file's first bytes, once any compression is undone."""
    if re.match(rb"RD[ABX][23]\r?\n", start):
        raise InputError(
            f"{name} is an RData file, which only R reads.",
            f"Export the table in R: write.csv(get(load({name!r})[1]), {_TO_CSV}",
        )
    if re.match(rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n", start):
        raise InputError(
            f"{name} is an RDS file, which only R reads.", f"Export it in R: write.csv(readRDS({name!r}), {_TO_CSV}"
        )
    if start[257:262] == b"ustar" and b"\0" in start[:257]:
        raise InputError(f"{name} is a tar archive.", f"Unpack it, and name the table: tar -xf {shlex.quote(name)}")
