"""Write the JSON Schemas and reference pages that are made from the code. A test checks that they are current."""

import inspect
import json
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel

import kcor_engine as kcor
from kcor_engine.cli.options import placeholder
from kcor_engine.formats.layout import Layout
from kcor_engine.formats.sidecar import Sidecar
from kcor_engine.model.flags import FLAGS
from kcor_engine.study.commands import COMMANDS
from kcor_engine.study.files import flag, json_schema
from kcor_engine.study.section import shown_default
from kcor_engine.study.thresholds import Thresholds

ROOT = Path(__file__).parents[1]
START, END = "<!-- generated: {} -->\n", "<!-- end -->\n"


def table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def keys_of(model: type[BaseModel], with_defaults: bool) -> str:
    rows = (
        [f"`{name}`", *[field.default] * with_defaults, field.description] for name, field in model.model_fields.items()
    )
    return table(["Key", *["Default"] * with_defaults, "Meaning"], rows)


def commands() -> str:
    rows = (
        [f"`kcor {name}`", inspect.getdoc(getattr(kcor, name)), f"`{command.examples[0]}`"]
        for name, command in COMMANDS.items()
    )
    return table(["Command", "Does", "Example"], rows)


def options() -> str:
    groups: dict[tuple[str, str], list[list[str]]] = {}
    for section in dict.fromkeys(section for name in ("run", *COMMANDS) for section in COMMANDS[name].sections):
        users = ", ".join(f"`{name}`" for name in COMMANDS if section in COMMANDS[name].sections)
        groups.setdefault((section.heading, users), []).extend(
            [
                f"`{f'{flag(name)} {placeholder(field)}'.strip()}`",
                shown_default(field),
                str(field.description),
            ]
            for name, field in section.model_fields.items()
            if name != "diagnostics"
        )
    parts, last = [], ""
    for (heading, users), rows in groups.items():
        if not rows:
            continue
        parts.append(
            f"### {heading}\n\n" * (heading != last)
            + f"For {users}.\n\n{table(['Option', 'Default', 'Meaning'], rows)}"
        )
        last = heading
    return "\n".join(parts)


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
    flags = ([f"`{name}`", own.status.replace("_", " "), own.meaning, own.next_step] for name, own in FLAGS.items())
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
