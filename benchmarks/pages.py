"""Writes measured tables into a docs page, between `<!-- name -->` and `<!-- /name -->`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from raptor_andes.files.drafts import write_file

DOCS = Path(__file__).resolve().parent.parent / "docs"


def rewrite(page: Path, sections: Mapping[str, str]) -> None:
    text = page.read_text("utf-8")
    for name, section in sections.items():
        start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        found = re.search(f"{start}.*{end}", text, re.DOTALL)
        if found is None:
            raise ValueError(f"{page} has lost its marker {start} or {end}")
        text = text.replace(found[0], f"{start}\n{section}\n{end}")
    write_file(page, text.encode())


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
