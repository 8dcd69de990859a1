"""The free format that raw and dyr files share: bytes to lines, a line to fields, a field to a number."""

import codecs
import math
import re

from raptor_andes.adapter.errors import Refused

_LINE_END = re.compile(r"\r\n|\r|\n")  # `splitlines` would also break a name at some code pages' letters
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[,/'"]|[^\s,/'"]+""")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[EeDd][+-]?[0-9]+)?")


def broken_record(file: str, line: int, field: str, problem: str) -> Refused:
    """The error to raise. Lines count from 1."""
    return Refused(f"{file}, line {line}, field {field}: {problem}")


def lines_of(file: str, data: bytes) -> list[str]:
    """Takes UTF-8, UTF-16 with its mark, and otherwise Windows's western code page."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise Refused(f"{file} is not a text file")
    return _LINE_END.split(text.rstrip("\x1a"))  # DOS's end-of-file mark


def split_fields(file: str, line: int, text: str) -> tuple[list[str], bool]:
    """A line's fields, and whether a slash ended them. What follows a slash is a comment.

    Commas or blanks part the fields. Quotes and the blanks just inside them are taken off. A comma with no
    field before it gives an empty field, which stands for the default.
    """
    fields: list[str] = []
    after_field = False
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "/":
            return fields, True
        if token == ",":
            if not after_field:
                fields.append("")
            after_field = False
        elif token in ("'", '"'):
            raise broken_record(file, line, str(len(fields) + 1), "a quote is not closed")
        else:
            fields.append(token[1:-1].strip() if token[0] in "'\"" else token)
            after_field = True
    return fields, False


def to_number(field: str) -> float | None:
    """The value of a finite number as Fortran writes it, and None for anything else."""
    if not _NUMBER.fullmatch(field):
        return None
    value = float(field.replace("D", "e").replace("d", "e"))
    return value if math.isfinite(value) else None
