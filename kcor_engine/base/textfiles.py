"""Small text files that describe data: study files, layouts and sidecars."""

import codecs
import re
from pathlib import Path

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, quoted
from kcor_engine.base.package import FORMAT_VERSION, PRODUCER

_QUOTED_OR_NO_BREAK = re.compile(r"""((?<!\\)"(?:\\.|[^"\\\n])*+"|'[^'\n]*+')|\u00a0""")
# Letters that occur together in one language. A wrong code page gives a mixture that fits none.
_ALPHABETS = (
    ("cp1252", "àâæçéèêëîïôœùûüÿ"), ("cp1252", "äöüßé"), ("cp1252", "áéíñóúü"), ("cp1252", "áàâãçéêíóôõú"),
    ("cp1250", "áčďéěíňóřšťúůýž"), ("cp1250", "áäčďéíĺľňóôŕšťúýž"), ("cp1250", "ąćęłńóśźż"),
    ("cp1250", "áéíóöőúüű"), ("cp1250", "ăâîşţ"), ("cp1250", "čćđšž"),
    ("cp1252", "åæøäöé"), ("cp1252", "àèéìòù"), ("cp1252", "áðéíóúýþæö"),
)  # fmt: skip


def likeliest_code_page(sample: bytes) -> str:
    high = bytes(byte for byte in set(sample) if byte > 127)

    def misfits(candidate: tuple[str, str]) -> int:
        page, alphabet = candidate
        return sum(letter not in alphabet for letter in high.decode(page, "replace").lower())

    return min(_ALPHABETS, key=misfits)[0]


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero bytes of Latin text show one."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even = head[0:400:2].count(0)
    odd = head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_text(path: Path, what: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.SETTINGS_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read this {what}: {cause}.", "Check the path.") from None
    if len(data) > limits.SETTINGS_FILE_BYTES:
        raise InputError(f"{path} is too large for a {what}.", "Check that this is the right file.")
    try:
        text = data.decode(wide_encoding(data) or "utf-8-sig")
    except UnicodeError:
        text = data.decode(likeliest_code_page(data), "replace")
    return _with_plain_spaces(text.replace("\r\n", "\n").replace("\r", "\n"))


def _with_plain_spaces(text: str) -> str:
    """Text pasted from a page has no-break spaces. In quotes, or in a file that we wrote, they belong to a label."""
    if "\u00a0" not in text or f"\nproducer: {PRODUCER}\n" in text:
        return text
    return _QUOTED_OR_NO_BREAK.sub(lambda match: match[1] or " ", text)


def check_format_version(version: object, place: object) -> None:
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{place} has format version {quoted(version)}, and this release reads up to {FORMAT_VERSION}.",
            "Upgrade kcor-engine.",
        )
