"""A case with everything that shapes its results, in a form that can be sent to another machine."""

import contextlib
import dataclasses
import hashlib
import logging
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import andes
from andes.utils.paths import get_config_path

from raptor_andes.adapter.errors import Refused
from raptor_andes.adapter.input_files import MEGABYTE, check_unpacked_size, content_of
from raptor_andes.adapter.stops import Reason, Stop, last_stop
from raptor_andes.files.drafts import FilePath, NotWritten, writing_temporary_files
from raptor_andes.integrator.failure import worst_row

_MOST_BYTES, _MOST_UNPACKED = 200 * MEGABYTE, 1000 * MEGABYTE  # of each file of a case
# A study reads every row from memory, whatever the case asks for.
_ALL_ROWS = ("TDS.save_every=1", "TDS.limit_store=0", "TDS.no_tqdm=1", "TDS.qrt=0")
BASES = ("system.mva=", "system.freq=")  # a converted case's data depend on the values that it holds


@dataclass(frozen=True)
class Case:
    files: tuple[tuple[str, bytes], ...]  # the name and content of the case, and then of each added file
    options: tuple[str, ...]  # as after `-O`
    tf: float | None
    config: bytes | None  # the andes.rc that `andes run` would read
    series: tuple[bytes, ...] | None = None  # the file of each TimeSeries device, once they are known
    folder: str = ""  # where they are looked for until then
    converted: bytes | None = None  # a JSON case that is loaded in place of the files

    @property
    def name(self) -> str:
        return self.files[0][0]

    def option(self, name: str) -> str | None:
        """Its value, if the user has given one."""
        given = dict(option.lower().split("=") for option in self.options)
        return given.get(name.lower())

    def digest(self) -> str:
        contents = [content for _, content in self.files] + [self.config or b"", *(self.series or ())]
        return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in contents)).hexdigest()

    def with_series(self, system: Any) -> "Case":
        """`system` was loaded from this case."""
        paths = [Path(self.folder, path) for path in system.TimeSeries.path.v]
        return dataclasses.replace(self, series=tuple(map(read_file, paths)))


def read_file(path: Path) -> bytes:
    content = content_of(path, _MOST_BYTES)
    check_unpacked_size(path.name, content, _MOST_UNPACKED)
    return content


def read_case(
    path: FilePath, addfile: FilePath | Sequence[FilePath], tf: float | None, options: str | Sequence[str]
) -> Case:
    paths = [Path(path), *map(Path, [addfile] if isinstance(addfile, str | os.PathLike) else addfile or ())]
    files = tuple((each.name, read_file(each)) for each in paths)
    if tf is not None and not 0 < tf < math.inf:
        raise Refused(f"The end time is {tf:g}, but must be a positive number of seconds.")
    options = [options] if isinstance(options, str) else options or ()
    for option in options:
        if option.count("=") != 1 or option.partition("=")[0].count(".") != 1:
            raise Refused(f"The option {option!r} must have the form SECTION.FIELD=VALUE, as in TDS.tf=5.")
    config = get_config_path()
    return Case(
        files=files,
        options=tuple("=".join(side.strip() for side in option.split("=")) for option in options),
        tf=tf,
        config=read_file(Path(config)) if config else None,
        folder=str(paths[0].absolute().parent),
    )


def load(
    case: Case,
    options: Sequence[str],
    extend: Callable[[Any], None] | None = None,
    check_flow: Callable[[Any], None] | None = None,
) -> Any:
    """A System that is ready for `TDS.run`. `options` overrule the case's; `extend` may add devices."""
    with opened(case, options, extend) as system:
        if not system.PFlow.run():
            raise Refused(f"The power flow of {case.name} does not converge.")
        if check_flow is not None:
            check_flow(system)
        system.TDS.init()
    return system


@contextlib.contextmanager
def opened(
    case: Case, options: Sequence[str] = (), extend: Callable[[Any], None] | None = None
) -> Iterator[Any]:
    """A System that is set up. Within the block ANDES is quiet, and what it raises becomes a refusal."""
    with refusing(case) as errors, _temporary_folder() as folder:
        system = _parse(case, [*case.options, *options, *_ALL_ROWS], Path(folder))
        if system is None or not system.Bus.n:
            raise Refused(f"ANDES finds no grid in {case.name}. {' '.join(errors[:1])}".strip())
        _check_options(system, case.options)
        system.Output.n = 0
        if extend is not None:
            extend(system)
        if not system.setup():
            raise Refused(f"ANDES cannot set up {case.name}. {' '.join(errors[:1])}")
        yield system


@contextlib.contextmanager
def refusing(case: Case) -> Iterator[list[str]]:
    with quiet() as errors:
        try:
            yield errors
        except Refused:
            raise
        except Exception as error:  # ANDES's readers raise whatever a bad file leads to
            raise Refused(f"ANDES cannot load {case.name}: {type(error).__name__}: {error}") from error


def empty_system(case: Case) -> Any:
    """With the case's options, and none of its devices."""
    with _temporary_folder() as folder:
        system = andes.System(**_configuration(case, list(case.options), Path(folder)))
    _check_options(system, case.options)
    return system


def run(system: Any) -> Stop | None:
    """Why the run stopped early, if it did. Ctrl-C ends the study, and is not a failure of the solver."""
    with quiet():
        if system.TDS.run(no_summary=True):
            return None
    if (stop := last_stop(system.TDS)).reason is Reason.INTERRUPTED:
        raise KeyboardInterrupt
    return stop


def imbalance(system: Any) -> str | None:
    """What to tell the user if the case does not start at rest. Ask before the first run."""
    if system.TDS.test_ok is not False:
        return None
    worst = worst_row(system.dae.fg)
    return (
        f"The case fails ANDES's initialization check: <{system.dae.xy_name[worst]}> is off by "
        f"{abs(system.dae.fg[worst]):.3g}. It does not start at rest, so every result includes that drift."
    )


@contextlib.contextmanager
def quiet(level: int = logging.ERROR) -> Iterator[list[str]]:
    """Holds back ANDES's log, which would fill the screen at every run, and gives its errors as a list."""
    logger, collector = logging.getLogger("andes"), _Collector(level)
    before, threshold = (logger.handlers, logger.propagate), logger.level
    logger.handlers, logger.propagate = [collector], False
    logger.setLevel(level)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield collector.messages
    finally:
        logger.handlers, logger.propagate = before
        logger.setLevel(threshold)


class _Collector(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextlib.contextmanager
def _refusing_without_room() -> Iterator[None]:
    try:
        with writing_temporary_files():
            yield
    except NotWritten as error:
        raise Refused(
            f"{error} ANDES loads a copy of the case. Set TMPDIR to a folder with room for it."
        ) from error


def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    with _refusing_without_room():
        return tempfile.TemporaryDirectory()


def _copy_for_andes(path: Path, content: bytes) -> str:
    with _refusing_without_room():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
    return str(path)


def _parse(case: Case, options: list[str], folder: Path) -> Any:
    def write(number: int, name: str, content: bytes) -> str:
        return _copy_for_andes(folder / str(number) / name, content)

    files = case.files
    if case.converted is not None:
        files = ((f"{Path(case.name).stem}.json", case.converted),)
        options = [option for option in options if not option.lower().startswith(BASES)]
    main, *added = (write(number, *file) for number, file in enumerate(files))
    system = andes.load(
        main, addfile=added, setup=False, use_input_path=False, **_configuration(case, options, folder)
    )
    if system is not None:
        system.files.case_path = case.folder
        paths = system.TimeSeries.path.v
        for number, content in enumerate(case.series or ()):
            paths[number] = write(len(case.files) + number, "series" + Path(paths[number]).suffix, content)
        for path in (Path(case.folder, each) for each in paths if isinstance(each, str)):
            if path.is_file():
                read_file(path)  # for its size, before ANDES reads it
    return system


def _configuration(case: Case, options: list[str], folder: Path) -> dict[str, Any]:
    given = {"no_output": True, "tf": case.tf, "config_option": options}
    if case.config is None:
        return given | {"default_config": True}
    return given | {"config_path": _copy_for_andes(folder / "andes.rc", case.config)}


def _check_options(system: Any, options: Sequence[str]) -> None:
    """ANDES passes over a misspelt option in silence."""
    for option in options:
        section, field = option.partition("=")[0].split(".")
        if section not in {"System", "Runtime", *system.models, *system.routines}:
            raise Refused(f"The option {option!r} names no model or routine of ANDES.")
        if section == "TDS" and field.lower() not in system.TDS.config._help:
            raise Refused(f"TDS.{field} is not an option. `andes doc TDS` lists them.")
