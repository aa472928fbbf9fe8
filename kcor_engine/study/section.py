"""How one setting, and one group of settings, is declared."""

from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A group of settings. Its heading is the one that `--help` and the manual show."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    heading: ClassVar[str] = ""


def setting(default: Any, text: str, shown_as: str = "", **rules: Any) -> Any:
    """A setting with its help text, the placeholder that stands for its value, and its bounds."""
    return Field(default, description=text, json_schema_extra={"placeholder": shown_as}, **rules)
