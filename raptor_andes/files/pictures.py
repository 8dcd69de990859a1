"""Saves a matplotlib figure."""

import io
import os
from typing import Any

from raptor_andes.files.drafts import FilePath, write_file


def save_figure(figure: Any, path: FilePath, dpi: int) -> None:
    """Takes what `savefig` takes: an open file too, and a name without an ending, which is given one."""
    if not isinstance(path, str | os.PathLike):
        figure.savefig(path, dpi=dpi)
        return
    if not (ending := os.path.splitext(path)[1][1:]):
        ending = figure.canvas.get_default_filetype()
        path = f"{os.fspath(path).rstrip('.')}.{ending}"
    content = io.BytesIO()  # on a full disk, matplotlib's PDF writer ends in an AttributeError
    figure.savefig(content, format=ending, dpi=dpi)
    write_file(path, content.getvalue())
