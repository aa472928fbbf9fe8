"""A result as the terminal shows it."""

from kcor_engine.model.findings import Findings
from kcor_engine.views.blocks import Block, as_terminal_text
from kcor_engine.views.summaries import SUMMARIES, headline_flags
from kcor_engine.views.wording import flag_legend, ledger_grid


def as_text(findings: Findings) -> str:
    blocks: list[Block] = [*SUMMARIES[findings.kind](findings), *flag_legend(headline_flags(findings))]
    if "ledger" in findings.tables:
        blocks.append(ledger_grid(findings.tables["ledger"]))
    return as_terminal_text([*blocks, *findings.about["notices"]])
