"""Writes ANDES's .npz file without holding it in memory. ANDES's own `limit_store` loads it to append."""

import contextlib
import os
import shutil
import tempfile
import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy

from raptor_andes.files.drafts import NotWritten, draft, writing
from raptor_andes.simd.arrays import Floats

_MEMBER = "data.npy"


class Spool:
    def __init__(self, path: str, append: bool) -> None:
        self._path, self._append = path, append and os.path.exists(path)
        self._rows: IO[bytes] | None = None
        self._count = self._width = 0
        self._failure: NotWritten | None = None

    def add(self, rows: Floats) -> None:
        if not len(rows) or self._failure is not None:
            return
        try:
            with writing(self._path):
                if self._rows is None:
                    self._rows = tempfile.TemporaryFile(dir=os.path.dirname(self._path) or ".")  # noqa: SIM115
                self._rows.write(np.ascontiguousarray(rows).data)
                self._rows.flush()
        except NotWritten as failure:
            self._failure = failure
            if self._rows is not None:
                with contextlib.suppress(OSError):  # it tries again to write what did not fit
                    self._rows.close()
            raise
        self._count, self._width = self._count + len(rows), rows.shape[1]

    def close(self) -> bool:
        """Says if it wrote the file. If any rows were lost, the earlier file stays."""
        if self._failure is not None:
            raise self._failure
        if self._rows is None:
            return False
        with self._rows, draft(self._path) as file, contextlib.ExitStack() as stack:
            sources, count = [self._rows], self._count
            self._rows.seek(0)
            if self._append:
                earlier = stack.enter_context(stack.enter_context(zipfile.ZipFile(self._path)).open(_MEMBER))
                npy.read_magic(earlier)
                count += npy.read_array_header_1_0(earlier)[0][0]
                sources.insert(0, earlier)
            archive = stack.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1))
            member = stack.enter_context(archive.open(_MEMBER, "w", force_zip64=True))
            header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": (count, self._width)}
            npy.write_array_header_1_0(member, header)
            for source in sources:
                shutil.copyfileobj(source, member)
        return True
