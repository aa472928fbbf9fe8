"""Write the JSON Schemas, typed keywords and reference pages made from the code. A test keeps them current."""

import json
import re
import subprocess
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from inspect import formatannotation
from pathlib import Path
from types import NoneType

from pydantic import BaseModel

import kcor_engine as kcor
from kcor_engine.cli.options import placeholder, summary
from kcor_engine.estimate.methods import known_flags
from kcor_engine.read.layouts.layout import Layout
from kcor_engine.read.sidecar import Sidecar
from kcor_engine.study.commands import COMMANDS, settings_of
from kcor_engine.study.files import flag, json_schema
from kcor_engine.study.section import accepted_type, is_table, meaning, shown_default, union_members
from kcor_engine.study.sections.analysis import Thresholds
from kcor_engine.study.settings import Study

ROOT = Path(__file__).parents[1]
START, END = "<!-- generated: {} -->\n", "<!-- end -->\n"
SECTIONS = list(dict.fromkeys(section for name in ("run", *COMMANDS) for section in COMMANDS[name].sections))
KEYWORDS = ROOT / "kcor_engine/api/keywords.py"
KEYWORDS_HEAD = '''"""The keywords of the public functions, for editors and type checkers. No running code imports it.

`make generated` writes it from the settings in `study/sections/`. Do not edit it.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Literal, TypedDict
'''


def table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def keys_of(model: type[BaseModel], with_defaults: bool) -> str:
    fields = model.model_fields.items()
    if with_defaults:
        rows = ([f"`{key}`", field.default, field.description] for key, field in fields)
        return table(["Key", "Default", "Meaning"], rows)
    return table(["Key", "Meaning"], ([f"`{key}`", field.description] for key, field in fields))


def commands() -> str:
    rows = (
        [f"`kcor {name}`", summary(getattr(kcor, name)), f"`{command.examples[0]}`"]
        for name, command in COMMANDS.items()
    )
    return table(["Command", "Does", "Example"], rows)


def _takers(setting: str) -> str:
    return ", ".join(f"`{name}`" for name in COMMANDS if setting in settings_of(name))


def options() -> str:
    """Under each heading, a table for each set of commands that take the same options."""
    groups: dict[str, dict[str, list[list[str]]]] = defaultdict(lambda: defaultdict(list))
    for section in SECTIONS:
        for name, field in section.model_fields.items():
            if not is_table(field):
                written = f"{flag(name)} {placeholder(field)}".strip()
                row = [f"`{written}`", shown_default(field), str(field.description)]
                groups[section.heading][_takers(name)].append(row)
    parts = []
    for heading, tables in groups.items():
        parts.append(f"### {heading}\n")
        parts += [
            f"For {takers}.\n\n{table(['Option', 'Default', 'Meaning'], rows)}" for takers, rows in tables.items()
        ]
    return "\n".join(parts)


def written_type(annotation: object) -> str:
    """A type as source code, with its names unqualified."""
    members = ("None" if member is NoneType else formatannotation(member) for member in union_members(annotation))
    return re.sub(r"\b(collections\.abc|datetime|os|typing)\.", "", " | ".join(members))


def typed_dict(opening: str, about: str, settings: Iterable[str]) -> str:
    lines = [f'"""{about}"""', ""]
    for name in settings:
        field = Study.model_fields[name]
        text = meaning(field).replace("\\", "\\\\").replace('"', '\\"')
        lines += [f"{name}: {written_type(accepted_type(field))}", *textwrap.wrap(f'"""{text}"""', 112)]
    body = textwrap.indent("\n".join(lines), "    ")
    return f"class {opening}:\n{body}\n"


def ruff(code: str, *arguments: str) -> str:
    command = [sys.executable, "-m", "ruff", *arguments, "--quiet", "--stdin-filename", str(KEYWORDS)]
    return subprocess.run(command, input=code, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout


def keywords() -> str:
    parts = [KEYWORDS_HEAD]
    for section in SECTIONS:
        opening = f"_{section.__name__}(TypedDict, total=False)"
        parts.append(typed_dict(opening, f"{section.heading}.", section.model_fields))
    for name, command in COMMANDS.items():
        bases = ", ".join(f"_{section.__name__}" for section in command.sections)
        opening = f"{name.title()}Options({bases}, total=False)"
        parts.append(typed_dict(opening, f"The keywords of `{name}`.", command.also))
    return ruff(ruff("\n\n".join(parts), "check", "--select", "F401", "--fix-only"), "format")


def generated() -> dict[Path, str]:
    schemas = {
        "study": json_schema(),
        "layout": Layout.model_json_schema(),
        "sidecar": Sidecar.model_json_schema(),
    }
    files = {
        ROOT / f"schemas/{name}.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
        for name, schema in schemas.items()
    }
    files[KEYWORDS] = keywords()
    flags = (
        [f"`{name}`", rule.status.replace("_", " "), rule.meaning, rule.next_step]
        for name, rule in known_flags().items()
    )
    parts = {
        "commands": {"commands": commands(), "options": options()},
        "diagnostics": {
            "flags": table(["Flag", "Status", "Meaning", "Next step"], flags),
            "thresholds": keys_of(Thresholds, True),
        },
        "own-registry": {"layout keys": keys_of(Layout, False)},
    }
    for page, blocks in parts.items():
        text = (path := ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
        for name, block in blocks.items():
            before, marker, rest = text.partition(START.format(name))
            text = before + marker + block + END + rest.partition(END)[2]
        files[path] = text
    return files


if __name__ == "__main__":
    for target, content in generated().items():
        target.write_text(content, encoding="utf-8")
