"""Text encodings. The splitter works on bytes, so only the wide encodings need transcoding."""

import codecs
import re
from collections.abc import Callable
from typing import Any

from kcor_engine.base.errors import InputError
from kcor_engine.base.textfiles import likeliest_code_page


def _is_mostly_utf8(data: bytes) -> bool:
    """A code page's letters are now and then valid UTF-8 by chance, and UTF-8 can hold a stray byte."""
    text = data.decode("utf-8", "replace")
    return 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore"))


class Charset:
    """Decodes the cells of one file: as UTF-8 where they are that, else in one Windows code page."""

    def __init__(self, name: str, head: bytes, warn: Callable[[str], None]) -> None:
        self._name, self._warn = name, warn
        self._is_utf8 = head.isascii() or _is_mostly_utf8(head.rpartition(b"\n")[0] or head)
        self._page = None if self._is_utf8 else likeliest_code_page(head)

    def decode(self, data: bytes, warn: bool = True) -> str:
        def in_page(letters: bytes) -> str:
            self._page = self._page or likeliest_code_page(data)
            if warn and letters.decode("cp1250", "replace") != letters.decode("cp1252", "replace"):
                self._warn(
                    f"{self._name} is not UTF-8 and was read as Windows-{self._page[2:]}. "
                    "If labels look wrong, give --encoding."
                )
            # Bytes that the page lacks stay distinct, so two labels never become one.
            return letters.decode(self._page, "backslashreplace")

        if data.isascii():
            return data.decode()
        if not self._is_utf8:
            return in_page(data)
        text = data.decode("utf-8", "surrogateescape")
        return re.sub("[\udc80-\udcff]+", lambda stray: in_page(stray[0].encode("utf-8", "surrogateescape")), text)


class Transcoded:
    """A stream in another encoding, read as UTF-8."""

    def __init__(self, stream: Any, encoding: str, name: str) -> None:
        self._stream, self._encoding, self._name = stream, encoding, name
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._ready, self._lines = memoryview(b""), 0

    def readinto(self, target: Any) -> int:
        while not self._ready:
            data = self._stream.read(1 << 20)
            try:
                text = self._decoder.decode(data, final=not data)
                self._ready = memoryview(text.encode())
            except UnicodeError as error:
                line = self._lines + data.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise InputError(
                    f"{self._name}, near line {line:,}: the text is cut off, or is not {self._encoding}.",
                    "Give the right --encoding, or save the file as UTF-8.",
                ) from None
            self._lines += text.count("\n")
            if not data:
                break
        count = min(len(target), len(self._ready))
        target[:count], self._ready = self._ready[:count], self._ready[count:]
        return count
