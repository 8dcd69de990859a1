"""Runs the manual's examples as typed, each page in order in an empty folder, and follows its links.

- A `python` block runs in the page's one namespace.
- Each line of an `sh` or `bash` block is a command, and so is inline code with a program and its arguments.
  It must exit with 0, or as its comment `# exits with N` says, and write the files that it names.
- In a `console` block, commands follow `$ `. The rest must be printed, and a line `...` stands for any lines.
  Figures must agree too, as closely as `allowance` says. Only wall-clock times are not compared.
- A block such as `csv list.csv` is written to that file. A `text` block is no example.

Only installation, the test command and the benchmarks do not run. A benchmark must know its options.
"""

import importlib.util
import logging
import math
import re
import runpy
import shlex
import sys
from importlib.metadata import entry_points
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXEMPT = re.compile(r"(\w+=\S+ )*(pip install|pytest)\b")
BENCHMARK = re.compile(r"(?:\w+=\S+ )*python -m (benchmarks\.\S+)")
INLINE_COMMAND = re.compile(r"(\w+=\S+ )*((raptor-)?andes \w+|python|pip) \S")
OUTPUT_OPTIONS = ("-o", "--out", "--report", "--plot", "--csv")
NUMBER = re.compile(r"-?\d+(?:\.(?P<decimals>\d+))?(?P<exponent>e[-+]\d+)?")
WORD = re.compile(rf"{NUMBER.pattern}|[^\s\d]")  # a number, or any other character that is no blank
# By the title of a column. Rounding may add or save a step, or move a bisection's bracket by its width.
COLUMN_ALLOWANCES = {"time (s)": math.inf, "steps": 1, "stable (ms)": 1, "unstable (ms)": 1}
ERROR_ALLOWANCE = 0.2  # relative; a solver's error changes with the steps that it happens to take

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def tokens(page):
    for block in MarkdownIt().enable("table").parse(page.read_text("utf-8")):
        yield block
        yield from block.children or ()


def anchors(page):
    found = list(tokens(page))
    titles = (found[k + 1].content for k, token in enumerate(found) if token.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    """The file and the anchor of each that stays within the project."""
    for token in tokens(page):
        target = token.attrs.get("href") or token.attrs.get("src")
        if target and not target.startswith("https://"):
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def allowance(number, column):
    """How far another machine's figure may be from the one shown."""
    if column in COLUMN_ALLOWANCES:
        return COLUMN_ALLOWANCES[column]
    if number["exponent"]:
        return ERROR_ALLOWANCE * abs(float(number[0]))
    if number["decimals"]:
        return 1.5 * 10 ** -len(number["decimals"])  # one unit of the last digit, and not two
    return 0  # a count, or part of a name


def passages(shown):
    """What stands between the lines `...`, with a number as its value and its allowance."""
    found, columns = [[]], {}
    for line in shown.splitlines():
        if line == "...":
            found.append([])
            continue
        # A table's figures are set flush right, so they end where their column's title does.
        cells = {cell.end(): cell[0] for cell in re.finditer(r"\S+( \S+)*", line)}
        if COLUMN_ALLOWANCES.keys() & cells.values():
            columns = cells
        for word in WORD.finditer(line):
            if NUMBER.fullmatch(word[0]):
                column = columns.get(word.end()) if cells.get(word.end()) == word[0] else None
                found[-1].append((float(word[0]), allowance(word, column)))
            else:
                found[-1].append(word[0])
    return found


def agrees(expected, word):
    if isinstance(expected, str):
        return word == expected
    value, allowed = expected
    return bool(NUMBER.fullmatch(word)) and abs(float(word) - value) <= allowed


def shows(shown, printed):
    """Whether a page shows what was printed, however the lines are wrapped."""
    words = [word[0] for word in WORD.finditer(printed)]
    starts = [0]
    for passage in passages(shown):
        ends = [
            start + len(passage)
            for start in starts
            if start + len(passage) <= len(words) and all(map(agrees, passage, words[start:]))
        ]
        if not ends:
            return False
        starts = range(ends[0], len(words) + 1)
    return len(words) in ends


class Reader:
    """Someone who types what a page says, on a machine with one core."""

    def __init__(self, capsys, monkeypatch):
        self.capsys, self.monkeypatch, self.names = capsys, monkeypatch, {"__name__": "__main__"}

    def follow(self, page):
        for token in tokens(page):
            if token.type == "code_inline" and INLINE_COMMAND.match(token.content):
                self.type(token.content)
            elif token.type == "fence":
                self.block(token.info.split(), token.content, f"{page.name}, from line {token.map[0] + 1}")

    def block(self, info, text, place):
        match info:
            case ["python"]:
                exec(compile(text, place, "exec"), self.names)
            case ["sh" | "bash"]:
                for line in text.replace("\\\n", " ").splitlines():
                    self.type(line)
            case ["console"]:
                for entry in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                    line, _, shown = entry.partition("\n")
                    printed = self.type(line)
                    assert not shown or shows(shown, printed), f"{place}: `{line}` prints\n{printed}"
            case [_, name]:
                Path(name).write_text(text, "utf-8")
            case _:
                assert info == ["text"], f"{place}: what kind of block is this?"

    def type(self, line):
        self.capsys.readouterr()
        for command in line.split(" && "):
            if benchmark := BENCHMARK.match(command):
                self.ask_for_help(benchmark[1], re.findall(r" (--[\w-]+)", command))
            elif not EXEMPT.match(command):
                self.run(command)
        return self.capsys.readouterr().out

    def run(self, command):
        words = shlex.split(command, comments=True)
        assert words[0] in ("andes", "raptor-andes"), f"Cannot run: {command}"
        (program,) = entry_points(group="console_scripts", name=words[0])
        self.monkeypatch.setattr(sys, "argv", words)
        promised = re.search(r"# exits with (\d)", command)
        assert (program.load()() or 0) == (int(promised[1]) if promised else 0), command
        for option, value in pairwise(words):
            if option in OUTPUT_OPTIONS and not value.startswith("-"):
                assert Path(value).stat().st_size

    def ask_for_help(self, module, options):
        source = Path(importlib.util.find_spec(module).origin)
        assert "argparse" in source.read_text("utf-8"), f"{module} would ignore --help, and run"
        self.monkeypatch.setattr(sys, "argv", [module, "--help"])
        with pytest.raises(SystemExit, match="0"):
            runpy.run_path(source, run_name="__main__")
        assert set(options) <= set(re.findall(r"--[\w-]+", self.capsys.readouterr().out))


@pytest.fixture
def reader(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    # A worker takes seconds to start.
    monkeypatch.setattr("raptor_andes.studies.running.workers._cores", lambda: 1)
    monkeypatch.setattr(plt, "show", lambda: None)
    logger = logging.getLogger("andes")  # the `andes` command sets it up for a whole process
    monkeypatch.setattr(logger, "handlers", [])
    caplog.set_level(logging.WARNING, "andes")
    plt.switch_backend("agg")
    with plt.rc_context():
        yield Reader(capsys, monkeypatch)
    plt.close("all")
    for handler in logger.handlers:
        handler.close()


@every_page
def test_the_examples_run(page, reader, caplog):
    reader.follow(page)
    assert [record.message for record in caplog.records if record.levelno >= logging.ERROR] == []


@every_page
def test_the_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists() and (not anchor or anchor in anchors(path)), f"{path}#{anchor}"


def test_every_page_and_figure_is_linked():
    files = {path for path in (ROOT / "docs").rglob("*") if path.suffix in (".md", ".png")}
    assert files <= {path for page in PAGES for path, _ in links(page)}


def test_the_criteria_that_are_shown_are_valid(reader):
    reader.follow(ROOT / "docs/reference/criteria.md")
    reader.type("raptor-andes screen SMIB.json --line-trips --tf 2 --criteria limits.toml")


PRINTED = """\
method     time (s)  steps  V error (pu)  V min (pu)
raptor        0.044     13       3.6e-07       0.505
trapezoid     0.640     58       9.4e-01       0.009
Step is lost at 1.5 s, by GENROU_3.
"""


@pytest.mark.parametrize(
    ("printed", "shown", "is_accepted"),
    [
        ("0.044", "9.999", True),
        ("13", "14", True),
        ("13", "15", False),
        ("3.6e-07", "3.9e-07", True),
        ("3.6e-07", "5.0e-07", False),
        ("3.6e-07", "3.6e-08", False),
        ("0.505", "0.506", True),
        ("0.505", "0.507", False),
        (" 0.009", "-0.009", False),
        ("1.5", "1.7", False),  # in a sentence, although it stands below the times
        ("GENROU_3", "GENROU_4", False),
        ("lost", "kept", False),
        ("s, by", "s,\n  by", True),
        (PRINTED.splitlines()[1], "...", True),
        (PRINTED.splitlines()[3], "...", True),
        (PRINTED.splitlines()[0], "", False),
        (PRINTED.splitlines()[1], "", False),
        (PRINTED.splitlines()[3], "", False),
    ],
)
def test_an_example_may_differ_only_by_times_and_rounding(printed, shown, is_accepted):
    assert printed in PRINTED
    assert shows(PRINTED.replace(printed, shown), PRINTED) == is_accepted
