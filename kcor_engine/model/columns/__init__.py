"""The names of the columns that the engine writes. A stratifier stands beside them, so it may not take one."""

from kcor_engine.model.columns import checks, exports, run, workbook

_TAKEN = frozenset(name.casefold() for module in (run, checks, exports, workbook) for name in module.COLUMNS)


def is_taken(name: str) -> bool:
    name = name.casefold()
    return name in _TAKEN or name.partition("_")[0] in run.PREFIXES
