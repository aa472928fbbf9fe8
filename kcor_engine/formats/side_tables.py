"""How a layout describes the tables beside the input."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Codes = Annotated[list[str], BeforeValidator(_as_list, json_schema_input_type=list[str] | str)]


def key(text: str, default: Any = None, **rules: Any) -> Any:
    """One key of a layout, with the line that the manual shows for it."""
    return Field(default, description=text, **rules)


class SideTable(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)
    file: str | None = key("Its path or glob, relative to the layout file. Without one, it is in the input.")
    table: str | None = key("Its name in a database, workbook, zip or folder.")
    columns: list[str] = key("The names of its columns, if it has no header.", [])
    id: str | None = key("Its column that holds the person's ID, if that differs from the layout's `id`.")
    where: dict[str, Codes] = key("The values that a row must have to be used, by column.", {})

    @property
    def is_input(self) -> bool:
        """Whether its rows are those of the input itself."""
        return self.file is None and self.table is None


class LinkedTable(SideTable):
    """A table with at most one row a person."""

    pick: Literal["first", "last"] | None = key("Which row to take, by date, where a person has several.")
    date: str | None = key("The column to pick by, if not the dates that the layout takes from this table.")


class DoseTable(SideTable):
    """A table with one row a dose."""

    date: str = Field(description="Its column that holds the date of the dose.")
    number: str | None = key("Its column of dose numbers. Without one, doses are numbered by date.")
    brand: str | None = key("Its column of brands.")
