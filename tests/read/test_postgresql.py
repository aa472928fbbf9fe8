"""Records straight from a real PostgreSQL server, which the test starts on loopback."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import slow_engine
from support.records import cohorts

import kcor_engine as kcor


def missing(reason):
    (pytest.fail if os.environ.get("KCOR_TEST_NEEDS_POSTGRESQL") else pytest.skip)(reason)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def address():
    initdb = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=shutil.which("initdb"))
    if initdb is None or os.name != "posix":
        missing("PostgreSQL is not installed; on Debian, apt-get install postgresql")
    user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
    port, password = free_port(), secrets.token_hex()
    with tempfile.TemporaryDirectory() as folder:

        def call(program, *arguments):
            command = [Path(initdb).with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL, timeout=120)

        Path(folder, "password").write_text(password)
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, user)
        call("initdb", "-U", "kcor", "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "--no-locale", "-EUTF8")
        settings = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        call("pg_ctl", "start", "--wait", "-l", "log", "-o", settings)
        try:
            yield f"postgresql://kcor:{password}@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "stop", "--wait", "-m", "immediate")


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    return slow_engine.write_krf(slow_engine.random_people(4, 300), tmp_path_factory.mktemp("flat") / "flat.csv")


@pytest.fixture
def cursor(address, flat):
    try:
        from adbc_driver_postgresql import dbapi
    except ImportError:
        missing("the ADBC driver is not installed; pip install adbc-driver-postgresql")
    with dbapi.connect(address) as connection, connection.cursor() as cursor:
        cursor.adbc_ingest("people", pl.read_csv(flat, try_parse_dates=True).to_arrow(), temporary=True)
        yield cursor


def test_a_query_gives_the_same_table_as_the_flat_file(cursor, flat):
    expected = cohorts(flat)
    cursor.execute("SELECT * FROM people")
    assert_frame_equal(cohorts(cursor.fetch_record_batch()), expected)
    cursor.execute(
        """ALTER TABLE people ALTER "ID" TYPE uuid USING md5("ID"::text)::uuid, ALTER "YearOfBirth" TYPE numeric,
        ALTER "DeathDate" TYPE timestamp USING "DeathDate" + interval '13 hours'"""
    )
    cursor.execute("SELECT * FROM people")
    assert_frame_equal(cohorts(cursor), expected)
    cursor.execute("SELECT * FROM people")
    assert kcor.validate(cursor).ok


def test_a_query_that_fails_part_way_gives_no_table(cursor):
    with pytest.raises(kcor.InputError, match="stream failed"):
        cursor.execute('SELECT *, 1 / (200 - row_number() OVER ()) AS "breaks" FROM people')
        cohorts(cursor)
