"""What the engine is compared with: `python -m bench.baselines NAME FILE`."""

import sys

from bench.czech import COLUMNS, DOSES, ENROLLMENTS


def read(path: str) -> None:
    """Only read the bytes."""
    buffer = bytearray(8 << 20)
    with open(path, "rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def bare_scan(path: str) -> None:
    """Polars counts the 13 columns that the job needs, and checks nothing."""
    import polars as pl

    pl.scan_csv(path, infer_schema=False).select(pl.col(COLUMNS).count()).collect(engine="streaming")


def plain_query(path: str) -> None:
    """DuckDB reads the CSV and groups it once for all enrollments."""
    import duckdb

    doses = [
        "CASE "
        + " ".join(f"WHEN {column} < '{week}' THEN {number}" for number, column in reversed(list(enumerate(DOSES, 1))))
        + " ELSE 0 END"
        for week in ENROLLMENTS
    ]
    query = f"""
        SELECT RokNarozeni, Pohlavi, DCCI, DatumUmrtiLPZ, Umrti IS NOT NULL, {", ".join(doses)}, count(*)
        FROM read_csv($path, all_varchar = true, header = true, delim = ',')
        WHERE coalesce(Infekce, '1') <= '1'
        GROUP BY ALL
    """
    duckdb.sql(query, params={"path": path}).fetchall()


if __name__ == "__main__":
    {"read": read, "bare_scan": bare_scan, "plain_query": plain_query}[sys.argv[1]](sys.argv[2])
