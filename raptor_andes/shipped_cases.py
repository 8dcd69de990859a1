"""Private. Finds the case files that ship with the package."""

from pathlib import Path


def get_case(name: str) -> str:
    """Return the path of a case that ships with RAPTOR, such as "ieee118_setpoints.xlsx".

    Raises FileNotFoundError, listing the cases, for any other name.
    """
    package = Path(__file__).resolve().parent
    # A wheel carries the cases inside the package; a source tree keeps them beside it.
    folder = package / "cases" if (package / "cases").is_dir() else package.parent / "cases"
    paths = {path.name: path for path in sorted(folder.glob("ieee*.xlsx"))}
    if name not in paths:
        raise FileNotFoundError(f"RAPTOR has no case {name!r}. Its cases are: {', '.join(paths)}.")
    return str(paths[name])
