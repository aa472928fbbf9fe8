"""Messages are written with the options of the command line. In Python they name keywords."""

import re

from kcor_engine.study.section import choices
from kcor_engine.study.settings import Study

# A shell command and a quoted value are matched too, so that they stay as they are.
_PARTS = re.compile(
    r"""\bkcor [a-z]+ (?:[^\s.,;]|[.,](?=\S)| (?!and |or |with |says |ranks |lists |finds |needs ))*|(?<!\w)'[^'\n]*'"""
    r"|(?<![\w/.-])(?P<flag>--[a-z][a-z-]*[a-z]|-o)\b(?: (?P<value>[^\s;]*[^\s;.,:)]))?"
)
_NUMBER = re.compile(r"\d+(\.\d+)?")
_LOOKS_LIKE_A_VALUE = re.compile(r".*[\d=].*|[A-Z]{2,}|recency")


def _as_keyword(match: re.Match[str]) -> str:
    if not match["flag"]:
        return match[0]
    name = "output" if match["flag"] == "-o" else match["flag"][2:].replace("-", "_")
    field = Study.model_fields.get(name)
    if field is None and name not in ("output", "study"):
        return match[0]
    value = match["value"]
    if field is not None and field.annotation is bool:
        return f"{name}=True" + match[0].removeprefix(match["flag"])
    if value and (_LOOKS_LIKE_A_VALUE.fullmatch(value) or (field and value in choices(field.annotation))):
        return f"{name}={value}" if _NUMBER.fullmatch(value) or value[0] == "'" else f'{name}="{value}"'
    return f"`{name}`" + with_keywords(match[0].removeprefix(match["flag"]))


def with_keywords(message: str) -> str:
    return _PARTS.sub(_as_keyword, message)
