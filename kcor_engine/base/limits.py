"""Stated limits: far above real use, and checked before memory is spent."""

from kcor_engine.base.errors import InputError

COLUMNS = 2_000
LINE_BYTES = 1 << 20
TITLE_LINES = 50
DOSES = 50
LABELS = 200_000
ENROLLMENTS = 1_000
FOLLOW_UP_WEEKS = 3_000
OUTPUT_ROWS = 60_000_000
SYNTHETIC_PEOPLE = 500_000_000
WORKBOOK_CELLS = 30_000_000
WORKBOOK_BYTES = 1 << 30
SETTINGS_FILE_BYTES = 16 << 20
GRID_CELLS = 10_000
FIRST_YEAR = 1800


def check_follow_up(weeks: float, place: str) -> None:
    if weeks > FOLLOW_UP_WEEKS:
        raise InputError(
            f"{place}: follow-up would last {weeks:,.0f} weeks, and the limit is {FOLLOW_UP_WEEKS:,}.",
            "Look for a mistyped year, or end follow-up earlier with --end.",
        )


def check_output_rows(rows: int, what: str) -> None:
    if rows > OUTPUT_ROWS:
        raise InputError(
            f"{what} would have {rows:,} rows, and the limit is {OUTPUT_ROWS:,}.",
            "Use fewer enrollments, stratifiers or pairs, or wider birth bands.",
        )
