"""Files as streams of bytes, whatever compresses them."""

import bz2
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isal import igzip, isal_zlib

from kcor_engine.base.errors import InputError

GZIP, XZ, ZSTD, BZIP2, ZIP = b"\x1f\x8b", b"\xfd7zXZ\x00", b"\x28\xb5\x2f\xfd", b"BZh", b"PK\x03\x04"
_ZSTD_PADDING = b"\x50\x2a\x4d\x18"  # pzstd starts with a skippable frame
_DAMAGE: tuple[Any, ...] = (EOFError, OSError, lzma.LZMAError, zlib.error, isal_zlib.error, zipfile.BadZipFile)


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
            if self.member:
                try:
                    inner: Any = stack.enter_context(zipfile.ZipFile(file).open(self.member))
                except (RuntimeError, NotImplementedError) as error:
                    raise InputError(f"{self.name}: {error}.", "Unpack the archive first.") from None
            else:
                inner = file
            yield stack.enter_context(_uncompressed(inner)), file


def _uncompressed(file: Any) -> Any:
    magic = file.peek(8)
    if magic.startswith(GZIP):
        return igzip.IGzipFile(fileobj=file, mode="rb")
    if magic.startswith(XZ):
        return lzma.open(file)
    if magic.startswith(BZIP2) and magic[4:6] == b"1A":
        return bz2.open(file)
    if magic.startswith((ZSTD, _ZSTD_PADDING)):
        import pyarrow as pa

        return pa.CompressedInputStream(file, "zstd")
    return file


@contextmanager
def damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise InputError(f"{name} may not be read.", "Check its permissions, and close it in Excel.") from None
    except _DAMAGE as error:
        raise InputError(f"{name} is cut off or damaged: {error}.", "Copy or download it again.") from None
