"""Input past a stated limit is refused before memory is spent on it."""

import gzip
import os
import re
import subprocess
import sys

import pytest
import xlsxwriter
from support.records import BODY, HEADER


def far_cell(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "YearOfBirth")
        sheet.write(1_000_000, 16_000, 1)


PAST_A_LIMIT = {
    "columns.csv": lambda path: path.write_text(
        "YearOfBirth,V1Date," + ",".join(f"c{n}" for n in range(50_000)) + "\n"
    ),
    "line.csv.gz": lambda path: path.write_bytes(
        gzip.compress((HEADER + BODY).encode()) + gzip.compress(b"x" * 2**24, 1) * 200
    ),
    "weeks.csv": lambda path: path.write_text("t,cohort_id,outcome,n_at_risk,n_events\n900000000,0,d,9,1\n"),
    "rows.csv": lambda path: path.write_text(
        "t,t_end,cohort_id,outcome,n_at_risk,n_events,s\n" + "".join(f"0,2999,0,d,9,1,{n}\n" for n in range(30_000))
    ),
    "cohorts.csv": lambda path: path.write_text(
        "YearOfBirth,V1Date,DCCI,Sex\n"
        + "".join(f"{1800 + n % 220},2021-01-04,{n // 220 % 6},{'MF'[n // 1320]}\n" for n in range(2640))
    ),
    "sheet.xlsx": far_cell,
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set through Linux's RLIMIT_DATA")
@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_under_a_memory_cap(tmp_path, name):
    PAST_A_LIMIT[name](tmp_path / name)
    weeks = ",".join(f"2021-W{week:02d}" for week in range(2, 50))
    options = ["--enroll", weeks, "--end", "2070-W01"] if name == "cohorts.csv" else ["--enroll", "2021-W24"]
    command = [
        "sh",
        "-c",
        'ulimit -d 2000000; exec "$@"',
        "-",
        sys.executable,
        "-m",
        "kcor_engine",
        "run",
        name,
        "-o",
        "out",
        *options,
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and re.search("limit|from 0 to 3000", done.stderr) and "ran out" not in done.stderr, (
        done.stderr
    )
    assert os.listdir(tmp_path) == [name]
