"""The README and the tutorial run as printed, and the generated pages are current."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
import yaml
from support.tables import one

import kcor_engine as kcor
from kcor_engine.base import limits
from kcor_engine.read.layouts.layout import load_layout
from kcor_engine.study.files import flag, resolve
from kcor_engine.study.settings import Study

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def illustrate():
    return runpy.run_path(str(ROOT / "docs/illustrate.py"))


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, illustrate):
    monkeypatch.chdir(tmp_path)
    current = illustrate["with_current_output"](ROOT / page)
    assert current == (ROOT / page).read_text(encoding="utf-8"), "run: python docs/illustrate.py"
    assert (tmp_path / "out/report.html").exists()
    if "tutorial" in page:
        pooled = one(kcor.load("out").summary, birth_band="pooled")
        assert pooled["lower"] < 1 < pooled["upper"]
        assert pooled["status"] == "ok"


def test_the_readmes_other_commands_exist():
    lines = [line for language, code in blocks(ROOT / "README.md") if language == "sh" for line in code.splitlines()]
    for program, *arguments in (shlex.split(line, comments=True) for line in lines):
        if program == "make":  # these are running now, or are the install test's subject
            subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
        elif program != "kcor":
            assert [program, *arguments] == ["pip", "install", "."]


def test_the_tutorial_explains_the_figures_that_it_shows():
    page = ROOT / "docs/tutorial.md"
    shown = "".join(code for _, code in blocks(page))
    quoted = set(re.findall(r"\d\.\d{3}", page.read_text(encoding="utf-8")))
    assert quoted == set(re.findall(r"\d\.\d{3}", shown))


def test_the_worked_example_has_the_national_figures(national):
    row = one(national.summary, enrollment="2022-W06", birth_band="pooled", numerator="3", denominator="0")
    expected = (
        "| {ratio_at_anchor:.3f} | {ratio_at_report:.3f} | {kcor:.3f} [{lower:.3f}, {upper:.3f}] "
        "| {alternative_low:.3f}–{alternative_high:.3f} | {status} |"
    )
    assert expected.format(**row) in (ROOT / "docs/reading-a-result.md").read_text(encoding="utf-8")


def test_the_worked_example_has_the_likelihood_figures(data):
    result = kcor.run(data / "czech/national.cmr.csv.gz", preset="likelihood", enroll="2022-W06")
    keys = {"birth_band": "pooled", "numerator": "3", "denominator": "0"}
    main, skipping = (
        one(result.summary, **keys),
        one(result.alternatives, alternative_options="--skip-weeks 14", **keys),
    )
    text = (ROOT / "docs/reading-a-result.md").read_text(encoding="utf-8")
    assert f"KCOR is {main['kcor']:.3f}" in text
    assert f"12 weeks later it is {skipping['kcor']:.3f}" in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_option_that_is_named_exists(page):
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", page.read_text(encoding="utf-8")))
    assert named - {"--help", "--help-all", "--study", "--output", *map(flag, Study.model_fields)} == set()


def test_the_front_page_lists_every_page():
    front = (ROOT / "docs/index.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.name})" not in front] == ["index.md"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_recipe_for_r_ends_in_a_data_frame(registry, tmp_path):
    (recipe,) = (code for language, code in blocks(ROOT / "docs/api.md") if language == "r")
    shutil.copy(registry, tmp_path / "registry.csv")
    (tmp_path / "recipe.R").write_text(
        f'{recipe}\nstopifnot(is.data.frame(headline))\nwrite.csv(headline, "r.csv", na = "")'
    )
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    subprocess.run(["Rscript", "recipe.R"], cwd=tmp_path, env=environment, check=True)
    ours = kcor.run(registry, enroll="2021-W24", birth_years="1930:1959", where={"sex": "F"}).headline
    theirs = pl.read_csv(tmp_path / "r.csv", schema_overrides={"kcor": pl.Float64})
    assert theirs["status"].to_list() == ours["status"].to_list()
    assert theirs["kcor"].to_list() == pytest.approx(ours["kcor"].to_list())


def test_the_manuals_layouts_and_study_files_load(write):
    layouts = [code for language, code in blocks(ROOT / "docs/own-registry.md") if language == "yaml"]
    assert all(load_layout(str(write("layout.yaml", code))).has_deaths for code in layouts)
    assert yaml.safe_load(layouts[0]) == yaml.safe_load((ROOT / "docs/examples/makinohara.yaml").read_text("utf-8"))
    assert resolve("run", write("s.toml", blocks(ROOT / "docs/commands.md")[0][1]), {}).diagnostics.high_theta == 10


def test_generated_files_are_current():
    # In a process of its own: `typing` remembers the order in which it first saw a union's members.
    script = (
        "import runpy\n"
        "files = runpy.run_path('docs/generate.py')['generated']()\n"
        "print(*(path.name for path, text in files.items() if path.read_text(encoding='utf-8') != text))"
    )
    stale = subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, capture_output=True, text=True)
    assert stale.stdout.split() == [], "run: make generated"


def test_the_stated_limits_are_those_in_force():
    text = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    for limit in (limits.COLUMNS, limits.DOSES, limits.LABELS, limits.ENROLLMENTS, limits.FOLLOW_UP_WEEKS):
        assert f"| {limit:,} " in text
    assert all(f"{limit // 10**6} million" in text for limit in (limits.OUTPUT_ROWS, limits.WORKBOOK_CELLS))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the benchmark reads peak memory from wait4")
def test_the_benchmark_runs_and_its_pandas_pipeline_agrees(tmp_path):
    command = [sys.executable, "-m", "bench", "--rows", "400000", "--only", "pandas", "--work", tmp_path]
    printed = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    assert re.search(r"Its KCOR against ours.*\| met \|", printed)
