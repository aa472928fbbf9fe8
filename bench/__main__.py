"""Time the engine beside its baselines, on simulated registries of any size."""

import argparse
import sys
from pathlib import Path

from bench.inputs import Inputs
from bench.output import draw_scaling, machine, markdown
from bench.suites import FULL_SIZE, USUAL, Line, Suites


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument(
        "--rows", type=int, default=FULL_SIZE, help="rows of the registry; scaling also takes ten times that"
    )
    parser.add_argument("--repeats", type=int, default=5, help="timed rounds, of which the median is given")
    parser.add_argument("--only", nargs="+", choices=[*USUAL, "spark"], default=USUAL, help="spark runs only if named")
    parser.add_argument("--national", type=Path, help="a real cohort table for the checks, in place of a simulated one")
    parser.add_argument(
        "--work", type=Path, default=Path(__file__).parent / "work", help="the folder for files and results"
    )
    options = parser.parse_args()
    if options.rows < 100_000 or options.repeats < 1:
        parser.error("give at least 100000 rows and one repeat")
    options.work.mkdir(parents=True, exist_ok=True)
    suites = Suites(Inputs(options.work), options.rows, options.repeats, options.national)
    lines: list[Line] = []
    for name in options.only:
        print(name, file=sys.stderr)
        lines += getattr(suites, name)()
    text = f"{options.rows:,} rows on {machine()}.\n\n{markdown(lines)}"
    if options.rows != FULL_SIZE:
        text += f"\nThe targets are set for {FULL_SIZE:,} rows. On smaller files, start-up outweighs the work.\n"
    (options.work / "results.md").write_text(text, encoding="utf-8")
    if suites.curves:
        draw_scaling(suites.curves, options.work / "scaling.svg")
    print(text)


main()
