"""The book of any result."""

from collections.abc import Callable

from kcor_engine.model.findings import Findings
from kcor_engine.views.books.book import Book
from kcor_engine.views.books.checks import controls_book, crosscheck_book, sensitivity_book
from kcor_engine.views.books.run import run_book

BOOKS: dict[str, Callable[[Findings], Book]] = {
    "run": run_book, "sensitivity": sensitivity_book, "crosscheck": crosscheck_book, "controls": controls_book,
}  # fmt: skip
