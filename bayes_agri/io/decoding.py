"""Text from bytes, in whichever encoding a program saved them."""

import codecs
import re

from bayes_agri.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950")
_CONTROLS = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_SAMPLE = 200_000


def _unicode_form(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    # Without a mark, UTF-16 shows by the zero beside each digit and separator.
    even, odd = content[:2000:2], content[1:2000:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 3 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return name
    return None


def _windows_page(content: bytes) -> str:
    """Western accents stand alone among plain letters, and other scripts fill whole words."""
    words = re.findall(rb"[\x80-\xff][\x40-\xff]*", content[:_SAMPLE])
    if not any(re.search(rb"[\x80-\xff]{3}", word) for word in words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(dict.fromkeys(words)), cp_isolation=list(_OTHER_SCRIPTS)).best()
    return best.encoding if best else "cp1252"


def decoded(content: bytes, source: object, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, with every line ended by a line feed; and a note if the encoding is a guess."""
    notes = []
    name = encoding or _unicode_form(content)
    if name is None:
        start = content[:_SAMPLE].replace(b"\0", b" ")  # some exports pad their text with it
        controls = len(start) - len(start.translate(None, _CONTROLS))
        if controls > 2 + len(start) / 50:
            raise InputError(f"{source} is not a table or a text. Save it as CSV or .xlsx.")
    try:
        text = content.decode(name or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding '{name}'. Use one such as cp1252.") from None
    except UnicodeError:
        if name:
            raise InputError(
                f"{source} is not whole {name} text. Save it again, or correct --encoding."
            ) from None
        name = _windows_page(content)
        text = content.decode(name, "replace")
        notes.append(f"Read the text as {name}; if names look wrong, give --encoding.")
    text = text.removeprefix("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes
