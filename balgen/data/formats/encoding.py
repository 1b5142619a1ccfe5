"""The encoding of a text file, from its first bytes."""

import codecs
import re
import unicodedata
from collections.abc import Iterable

WESTERN = "balgen-western"
"""An error handler that reads bytes which are not UTF-8 as Western Windows text."""
PATCHED = "\ufffe"
"""What that handler puts before such text. It is no character, so no file holds it."""

_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac-roman",
    "iso8859-2", "gb18030", "cp932", "cp949", "big5", "cp1255", "cp1256", "cp874",
)  # fmt: skip


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    broken = bytes(error.object[error.start : error.end])
    return PATCHED + broken.decode("cp1252", "replace"), error.end


codecs.register_error(WESTERN, _as_western)


def detect_encoding(raw: bytes, names: Iterable[str]) -> str:
    """A marked or valid Unicode encoding, or else the code page that spells most of `names`.

    >>> detect_encoding("Čas;Průtok".encode("cp1250"), ["Průtok"])
    'cp1250'
    """
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if abs(even - odd) > len(raw[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(raw)
    broken = text.count("\ufffd")
    if not broken or raw.startswith(codecs.BOM_UTF8):
        return "utf-8"
    telling = [_folded(name) for name in names if not name.isascii()]

    def spelt(encoding: str) -> int:
        decoded = _folded(raw.decode(encoding, "replace"))
        return sum(name in decoded for name in telling)

    if telling and spelt(best := max(("utf-8", *_CODE_PAGES), key=spelt)):
        return best
    if len(re.findall("[^\x00-\x7f]", text)) > 2 * broken:
        return "utf-8"
    # Statistics misjudge a few accents among digits, so they get only whole words to judge.
    if words := re.findall(rb"[\x80-\xff]{4,}", raw):
        from charset_normalizer import from_bytes

        if guess := from_bytes(b" ".join(words[:500]), cp_isolation=list(_CODE_PAGES)).best():
            return guess.encoding
    return "cp1252"


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold().replace("_", " ")
