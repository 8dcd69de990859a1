"""Writes ANDES's .npz file without holding it in memory. ANDES's own `limit_store` loads it to append."""

import contextlib
import os
import shutil
import tempfile
import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy

from raptor_andes.simd.arrays import Floats

_MEMBER = "data.npy"


class Spool:
    def __init__(self, path: str, append: bool) -> None:
        self._path, self._append = path, append and os.path.exists(path)
        self._rows: IO[bytes] | None = None
        self._count = self._width = 0

    def add(self, rows: Floats) -> None:
        if len(rows):
            if self._rows is None:
                self._rows = tempfile.TemporaryFile(dir=os.path.dirname(self._path) or ".")  # noqa: SIM115
            np.ascontiguousarray(rows).tofile(self._rows)
            self._count, self._width = self._count + len(rows), rows.shape[1]

    def close(self) -> bool:
        """Says if it wrote the file."""
        if self._rows is None:
            return False
        draft = f"{self._path}.partial"
        with contextlib.ExitStack() as stack:
            sources, count = [stack.enter_context(self._rows)], self._count
            self._rows.seek(0)
            if self._append:
                earlier = stack.enter_context(stack.enter_context(zipfile.ZipFile(self._path)).open(_MEMBER))
                npy.read_magic(earlier)
                count += npy.read_array_header_1_0(earlier)[0][0]
                sources.insert(0, earlier)
            archive = stack.enter_context(zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1))
            member = stack.enter_context(archive.open(_MEMBER, "w", force_zip64=True))
            header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": (count, self._width)}
            npy.write_array_header_1_0(member, header)
            for source in sources:
                shutil.copyfileobj(source, member)
        os.replace(draft, self._path)
        return True
