"""The pages of a folder lead to each other. Each holds a list of links, which every save brings up to date."""

import os
import re
from contextlib import suppress
from pathlib import Path

from kcor_engine.formats.output import staging
from kcor_engine.formats.output.folder import Folder
from kcor_engine.formats.output.locks import locked
from kcor_engine.study.commands import COMMANDS

_LIST = re.compile(rb'(<nav id="pages"[^>]*>).*?(</nav>)', re.DOTALL)


def _links(pages: list[str], current: str) -> str:
    if len(pages) == 1:
        return ""
    links = []
    for page in pages:
        mark = ' aria-current="page"' if page == current else ""
        links.append(f'<a href="{page}"{mark}>{Path(page).stem.capitalize()}</a>')
    return " ".join(links)


def _relink(path: Path, links: str) -> None:
    before = path.read_bytes()
    after = _LIST.sub(lambda match: match[1] + links.encode() + match[2], before, count=1)
    if after != before:
        with staging.staging(path.parent) as stage:
            (stage / path.name).write_bytes(after)
            staging.flush_to_disk(stage)
            os.replace(stage / path.name, path)


def link_pages(folder: Path) -> None:
    with locked(folder):
        pages = [
            command.page
            for command in COMMANDS.values()
            if command.page
            and command.page in Folder(folder, command.name).files()
            and (folder / command.page).is_file()
            and not (folder / command.page).is_symlink()
        ]
        for page in pages:
            with suppress(OSError):  # the results are saved, and a page without a link is still right
                _relink(folder / page, _links(pages, page))
