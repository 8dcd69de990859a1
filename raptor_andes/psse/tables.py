"""A case as plain tables, one for each model, and those as ANDES's JSON and xlsx files."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raptor_andes.adapter.episodes.case_files import BASES
from raptor_andes.adapter.errors import Refused
from raptor_andes.files.drafts import draft, may_write
from raptor_andes.files.workbooks import workbook_bytes
from raptor_andes.psse.findings.finding import Finding

Tables = dict[str, list[dict[str, Any]]]
CONFIG = "_config"

_INFINITE = 1e8  # what ANDES makes of an infinite parameter


def tables_of(system: Any, options: Sequence[str]) -> Tables:
    """Of a System that is not set up. ANDES's writers would leave out `subidx`, and pin every option."""
    settings = dict(option.split("=") for option in options if not option.lower().startswith(BASES))
    settings |= {"System.mva": system.config.mva, "System.freq": system.config.freq}
    tables: Tables = {
        CONFIG: [
            dict(zip(("section", "key", "value"), (*name.split("."), value), strict=True))
            for name, value in settings.items()
        ]
    }
    for name, model in system.models.items():
        if model.n:
            columns = model.as_dict(vin=True)
            del columns["uid"]
            if model.group == "StaticGen":
                columns["subidx"] = model.subidx.v
            tables[name] = [{key: _plain(columns[key][k]) for key in columns} for k in range(model.n)]
    return tables


def fill(system: Any, tables: Tables) -> None:
    """Into an empty System. Of the options it takes the bases, on which the data depend."""
    for row in tables[CONFIG]:
        if row["section"] == "System" and row["key"] in ("mva", "freq"):
            setattr(system.config, row["key"], row["value"])
    for name, rows in tables.items():
        for row in rows if name != CONFIG else ():
            system.add(name, dict(row))


def as_json(tables: Tables) -> bytes:
    """One device in a line."""
    parts = (
        f"{json.dumps(name)}: [\n" + ",\n".join(map(json.dumps, rows)) + "\n]"
        for name, rows in tables.items()
    )
    return ("{\n" + ",\n".join(parts) + "\n}\n").encode()


def as_xlsx(tables: Tables) -> bytes:
    return workbook_bytes(lambda book: _add_sheets(book, tables))


def _add_sheets(book: Any, tables: Tables) -> None:
    from openpyxl.cell.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _for_a_cell(value))
        text.data_type = "s"  # a name such as =1+1 is no formula
        return text

    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        sheet.append(list(rows[0]))
        for row in rows:
            sheet.append([cell(sheet, value) for value in row.values()])


def _for_a_cell(value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    return ILLEGAL_CHARACTERS_RE.sub(" ", value) if isinstance(value, str) else value


def changed_in_xlsx(tables: Tables) -> list[Finding]:
    """ANDES's xlsx reader lets pandas guess, which takes NA for a blank, and 1E5 among numbers for one."""
    from pandas.io.parsers import TextParser  # what `read_excel` hands the cells to

    changed = []
    for name, rows in tables.items():
        for column in rows[0] if name != CONFIG else ():
            if not any(isinstance(row[column], str) for row in rows):
                continue
            cells = [["" if row[column] is None else _for_a_cell(row[column])] for row in rows]
            read = TextParser(cells, header=None, skip_blank_lines=False).read()[0].tolist()
            for row, back in zip(rows, map(_plain, read), strict=True):
                if isinstance(text := row[column], str) and text and not _is_spelt(back, text):
                    outcome = "a blank" if back is None else repr(back)
                    if column == "idx":
                        raise Refused(
                            f"From an xlsx file ANDES would read the idx {text!r} of {name} as {outcome}. "
                            "Write a .json."
                        )
                    changed.append(f"{name} {row['idx']} ({column} {text!r} as {outcome})")
    message = "ANDES reads these names and ids otherwise from an xlsx file. A .json keeps them."
    return [Finding("renamed", message, tuple(changed))] if changed else []


def _is_spelt(value: Any, text: str) -> bool:
    return value is not None and text in (str(value), str(value).removesuffix(".0"))


_WRITERS = {".json": as_json, ".xlsx": as_xlsx}


def check_destination(path: Path, sources: Sequence[str]) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise Refused(f"The name of the new case, {path}, must end in .xlsx or .json.")
    if not path.parent.is_dir():
        raise Refused(f"There is no folder {str(path.parent)!r}.")
    if path.is_dir():
        raise Refused(f"{str(path)!r} is a folder. Give a file for the new case.")
    if not may_write(path):
        raise Refused(f"There is no permission to write {str(path)!r}, or in its folder.")
    if path.exists() and any(path.samefile(source) for source in sources):
        raise Refused(f"{path} is one of the files to read. Give the new case another name.")


def write(tables: Tables, path: Path) -> None:
    with draft(path) as file:
        file.write(_WRITERS[path.suffix.lower()](tables))


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else math.copysign(_INFINITE, value)
    return value
