"""What the engine is compared with: `python -m bench.baselines NAME FILE...`."""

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


def plain_group(path: str) -> None:
    """DuckDB groups a Parquet file by those 13 columns."""
    import duckdb

    query = f"SELECT {', '.join(COLUMNS)}, count(*) AS people FROM read_parquet($path) GROUP BY ALL"
    duckdb.sql(f"SELECT max(people) FROM ({query})", params={"path": path}).fetchall()


def plain_join(people: str, doses: str) -> None:
    """DuckDB counts each person's doses before one enrollment, joins the counts to the people, and groups them."""
    import duckdb

    query = """
        WITH counted AS (
            SELECT person_id, count(*) FILTER (dose_date < '2021-06-14') AS doses
            FROM read_csv($doses, all_varchar = true, header = true, delim = ',')
            GROUP BY person_id
        )
        SELECT birth_year, sex, death_date, doses, count(*) AS people
        FROM read_csv($people, all_varchar = true, header = true, delim = ',') LEFT JOIN counted USING (person_id)
        GROUP BY ALL
    """
    duckdb.sql(f"SELECT max(people) FROM ({query})", params={"people": people, "doses": doses}).fetchall()


def plain_join_of_periods(people: str, periods: str) -> None:
    """DuckDB finds who is observed at one enrollment and until when, joins that to the people, and groups them."""
    import duckdb

    query = """
        WITH observed AS (
            SELECT person_id, max(coalesce(end_date, '9999')) FILTER (start_date <= '2021-06-14') AS last_day
            FROM read_csv($periods, all_varchar = true, header = true, delim = ',')
            GROUP BY person_id
        )
        SELECT birth_year, sex, death_date, V1Date < '2021-06-14', V2Date < '2021-06-14', V3Date < '2021-06-14',
            last_day, count(*) AS people
        FROM read_csv($people, all_varchar = true, header = true, delim = ',') LEFT JOIN observed USING (person_id)
        GROUP BY ALL
    """
    duckdb.sql(f"SELECT max(people) FROM ({query})", params={"people": people, "periods": periods}).fetchall()


if __name__ == "__main__":
    baselines = {
        work.__name__: work for work in (read, bare_scan, plain_query, plain_group, plain_join, plain_join_of_periods)
    }
    baselines[sys.argv[1]](*sys.argv[2:])
