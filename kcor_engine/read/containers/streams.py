"""Files as streams of bytes, whatever compresses them."""

import bz2
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
from isal import igzip, isal_zlib

from kcor_engine.base.errors import InputError

GZIP = b"\x1f\x8b"
XZ = b"\xfd7zXZ\x00"
ZSTD = b"\x28\xb5\x2f\xfd"
BZIP2 = b"BZh"
ZIP = b"PK\x03\x04"
_ZSTD_PADDING = b"\x50\x2a\x4d\x18"  # pzstd starts with a skippable frame
_BLOCK_GZIP = b"BC\x02\x00"
_BLOCK_GZIP_END = b"BC\x02\x00\x1b\x00\x03" + bytes(9)  # bgzip ends with an empty block
_DAMAGE: tuple[Any, ...] = (EOFError, OSError, lzma.LZMAError, zlib.error, isal_zlib.error, zipfile.BadZipFile)


class Watch:
    """A file is opened many times while it is read. Its parts fit together only if it stays as it was first found."""

    def __init__(self, path: Path, allows_writing: bool = False) -> None:
        """A file that `allows_writing` only has to stay the same file."""
        self._path = path
        self._allows_writing = allows_writing
        self._as_found = self._state()

    def _state(self) -> tuple[int, ...] | None:
        try:
            found = self._path.stat()
        except OSError:
            return None
        return (found.st_ino,) if self._allows_writing else (found.st_ino, found.st_size, found.st_mtime_ns)

    def _check(self) -> None:
        if self._state() != self._as_found:
            raise InputError(
                f"{self._path} was changed while it was read.", "Run the command again, once nothing writes to it."
            ) from None

    @contextmanager
    def watching(self) -> Iterator[None]:
        """A change is also reported in place of any other error, of which it is the likely cause."""
        try:
            yield
        except Exception:
            self._check()
            raise
        self._check()


@dataclass(frozen=True)
class Stream:
    """A file, or one member of a zip archive, that can be opened any number of times."""

    path: Path
    member: str | None = None

    @property
    def name(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)

    def is_plain(self) -> bool:
        with self.open() as (source, file):
            return source is file

    @contextmanager
    def open(self) -> Iterator[tuple[Any, Any]]:
        """The uncompressed bytes, and the file beneath them, whose position shows the progress."""
        with ExitStack() as stack, damage_reported(self.name):
            file = stack.enter_context(self.path.open("rb"))
            inner = stack.enter_context(self._member_of(file)) if self.member else file
            yield stack.enter_context(_uncompressed(inner)), file

    def _member_of(self, file: object) -> Any:
        archive = open_zip(file, str(self.path))
        try:
            return archive.open(self.member or "")
        except ValueError as error:
            raise zipfile.BadZipFile("a member's name or place cannot be read") from error
        except RuntimeError:
            raise InputError(
                f"{self.name} is encrypted, or compressed by a method that kcor lacks.", "Unpack the archive first."
            ) from None


def open_zip(file: Any, name: str) -> zipfile.ZipFile:
    with damage_reported(name):
        try:
            return zipfile.ZipFile(file)
        except (NotImplementedError, ValueError):
            raise zipfile.BadZipFile("its list of members cannot be read") from None


class _EveryStream(io.RawIOBase):
    """All the streams of an xz or bzip2 file. Python's own readers take a damaged or padded later one for the end."""

    def __init__(self, file: IO[bytes], new_decoder: Callable[[], Any]) -> None:
        self._file = file
        self._new_decoder = new_decoder
        self._decoder = new_decoder()

    def readinto(self, target: Any) -> int:
        while True:
            data = b""
            if self._decoder.eof:
                if not (data := self._past_padding()):
                    return 0
                self._decoder = self._new_decoder()
            elif self._decoder.needs_input and not (data := self._file.read(1 << 18)):
                raise EOFError("it ends inside a compressed stream")
            if plain := self._decoder.decompress(data, len(target)):
                target[: len(plain)] = plain
                return len(plain)

    def _past_padding(self) -> bytes:
        data = self._decoder.unused_data.lstrip(b"\0")
        while not data and (more := self._file.read(1 << 18)):
            data = more.lstrip(b"\0")
        return data


def _check_last_block(file: Any) -> None:
    file.seek(-len(_BLOCK_GZIP_END), io.SEEK_END)
    if file.read() != _BLOCK_GZIP_END:
        raise EOFError("it lacks the block with which bgzip ends a file")
    file.seek(0)


def _uncompressed(file: Any) -> Any:
    magic = file.peek(16)
    if magic.startswith(GZIP):
        if magic[12:16] == _BLOCK_GZIP:
            _check_last_block(file)
        return igzip.IGzipFile(fileobj=file, mode="rb")
    if magic.startswith(XZ):
        return _EveryStream(file, partial(lzma.LZMADecompressor, lzma.FORMAT_XZ))
    if magic.startswith(BZIP2) and magic[4:6] in (b"1A", b"\x17r"):  # a block, or the end of an empty stream
        return _EveryStream(file, bz2.BZ2Decompressor)
    if magic.startswith((ZSTD, _ZSTD_PADDING)):
        import pyarrow as pa

        return pa.CompressedInputStream(file, "zstd")
    return file


def refuse_joined(path: Path, seam: bytes, start: int = 0) -> None:
    """Files with an index at their end, once joined end to end, read as only one of them."""
    with damage_reported(str(path)), path.open("rb") as file:
        file.seek(start)
        block = b""
        while more := file.read(1 << 20):
            block = block[-len(seam) :] + more
            if seam in block:
                raise InputError(f"{path} is several files joined end to end.", "Give them as separate files.")


@contextmanager
def damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise InputError(f"{name} may not be read.", "Check its permissions, and close it in Excel.") from None
    except _DAMAGE as error:
        raise damaged(name, error) from None


def damaged(name: object, cause: object) -> InputError:
    """A decoder's words may go on to quote the bytes that it met, which are part of a record."""
    said = re.split(r"""\Wb?['"]|[^ -~]""", str(cause), maxsplit=1)[0][:120].rstrip(" (:.")
    return InputError(f"{name} is cut off or damaged{': ' if said else ''}{said}.", "Copy, download or write it again.")


def native_file(path: Path, mode: str = "r") -> pa.OSFile:
    """Given a path as text, Arrow takes one with a colon for a URI, and refuses one that is not UTF-8."""
    return pa.OSFile(os.fsencode(path) if os.name == "posix" else str(path), mode)
