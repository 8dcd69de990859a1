"""Generates, stores and loads the numerical code of the extra models.

ANDES keeps one package of generated code per user, which every environment shares and rewrites. Ours
stays out of that package: each model has a file in a sub-folder, named after what it was made from.
Files appear atomically and never change, so processes and releases cannot disturb one another.
"""

import contextlib
import functools
import hashlib
import io
import logging
import os
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace

import andes
from andes.core import Model
from andes.system.codegen import CodegenManager
from andes.utils.paths import get_pycode_path

from raptor_andes.files.drafts import write_file

logger = logging.getLogger("andes.raptor")


def load_code(model: Model) -> None:
    """Fill `model.calls`, generating the code if no earlier run has."""
    if model.calls.md5 == model.get_md5():
        return
    folder = Path(get_pycode_path(model.system.options.get("pycode_path"))) / "raptor_andes"
    version = hashlib.md5(f"{andes.__version__} {model.get_md5()}".encode()).hexdigest()
    path = folder / f"{model.class_name}_{version}.py"
    try:
        source = path.read_text("utf-8")
    except OSError:
        logger.info("Generating code for %s.", model.class_name)
        source = generate_source(type(model)(system=None, config=model.system._config_object))
        _store(path, source)

    # Not in sys.modules, so that snapshots and worker processes get the functions by value.
    module = ModuleType(path.stem)
    exec(compile(source, path, "exec"), module.__dict__)
    just_this_model = SimpleNamespace(models={model.class_name: model})
    CodegenManager(just_this_model)._expand_pycode(SimpleNamespace(**{model.class_name: module}))


def generate_source(model: Model, quick: bool = True) -> str:
    """Run ANDES's code generator. Unless `quick`, it also leaves LaTeX in `model.calls`."""
    source, generate = io.StringIO(), type(model.syms).generate_pycode
    # It can only write to a file, and a full disk must not stop a run. So a copy of it opens `source`.
    in_memory = {
        "open": lambda *_: contextlib.nullcontext(source),
        "get_pycode_path": lambda *_, **__: os.devnull,
    }
    model.syms.generate_pycode = functools.partial(
        FunctionType(generate.__code__, generate.__globals__ | in_memory), model.syms
    )
    try:
        model.prepare(quick=quick)
    finally:
        del model.syms.generate_pycode
    model.calls.md5 = None  # what `prepare` leaves in memory is not fit to call
    return source.getvalue()


def _store(path: Path, source: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, source.encode())
    except OSError as error:
        logger.warning("Could not keep the generated code, so the next run makes it again: %s", error)
