"""A result as the terminal shows it."""

from kcor_engine.model.findings import Findings
from kcor_engine.views.blocks import Block, as_terminal_text
from kcor_engine.views.presenter import Presenter
from kcor_engine.views.wording import flag_legend, headline_rows, ledger_grid


def _headline_flags(findings: Findings) -> list[str | None]:
    """The flags behind the statuses that the summary shows."""
    table = next(iter(findings.tables.values()))
    return headline_rows(findings, table)["flags"].unique().to_list() if "flags" in table else []


def as_text(findings: Findings, presenter: Presenter) -> str:
    blocks: list[Block] = [*presenter.summary(findings), *flag_legend(_headline_flags(findings))]
    if "ledger" in findings.tables:
        blocks.append(ledger_grid(findings.tables["ledger"]))
    return as_terminal_text([*blocks, *findings.facts.notices])
