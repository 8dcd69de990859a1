"""The text of a list's file."""

import codecs
import logging
import re

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.input_files import MEGABYTE
from raptor_andes.studies.naming import listed

_logger = logging.getLogger("raptor_andes.studies")

MOST_BYTES = 10 * MEGABYTE
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Other code pages, read as Windows-1252: runs of accents, signs within words, and UTF-8's pairs.
_NOT_WESTERN = re.compile(
    "[¡-ÿ]{4}|[\ufffdƒ†‡ˆ‰˜¤¦¨¬¯¸]|[A-Za-zÀ-ÿ][£¥³¹¼½¾±¶„‚][A-Za-zÀ-ÿ]|[£¥][A-Za-zÀ-ÿ]|[ÂÃ][\xa0-¿]"
)


def decode(name: str, content: bytes, encoding: str | None) -> str:
    """A byte-order mark overrules `encoding`."""
    encoding = next((marked for mark, marked in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and content.rstrip(b"\0").count(0) > len(content) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise Refused(f"The encoding {encoding!r} is not known. Give one such as cp1250.") from None
    except UnicodeDecodeError as error:
        if encoding is None:
            return _western(name, content)
        line = content.count(b"\n", 0, error.start) + 1
        raise Refused(f"{name}, row {line}: the text is not in {encoding}.") from error


def _western(name: str, content: bytes) -> str:
    """Nothing in a short file proves its code page, so the words that depend on it are shown."""
    text = content.decode("cp1252", errors="replace")
    if odd := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise Refused(
            f"{name}, row {line}: the text is neither Unicode nor Windows-1252. Name its code page, as in "
            "--encoding cp1251, or save the file as 'CSV UTF-8'."
        )
    words = dict.fromkeys(word for word in re.split(r"[\s,;]+", text) if not word.isascii())
    _logger.warning(
        "%s is read as Windows-1252: %s. If that is wrong, name its code page with --encoding.",
        *(name, listed(list(words))),
    )
    return text
