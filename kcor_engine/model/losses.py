"""A warning wherever a default or a rule, and not the user, leaves out a large share of the people or the events."""

from kcor_engine.study.context import Context

LARGE_SHARE = 0.05


def warn_if_large(why: str, remedy: str, context: Context, people: float = 0, events: float = 0) -> None:
    """`people` and `events` are the shares that are left out. `why` goes on from "as"."""
    shares = [
        f"{share:.0%} of the {what}" for what, share in (("people", people), ("events", events)) if share > LARGE_SHARE
    ]
    if shares:
        context.warn(f"{' and '.join(shares)} are left out, as {why}. {remedy}")
