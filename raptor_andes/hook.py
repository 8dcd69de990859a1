"""Private. Registers RAPTOR as soon as ANDES is imported. ANDES has no plug-in hook of its own."""

from __future__ import annotations

import sys

TYPE_CHECKING = False  # importing `typing` would slow down the start of every Python process
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any


def install() -> None:
    if "andes" in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _AndesFinder())


def _register() -> None:
    try:
        from raptor_andes.adapter.plugin.patches import register

        register()
    except Exception as error:  # ANDES must still work
        print(f"raptor-andes could not register with ANDES: {error!r}", file=sys.stderr)


class _AndesFinder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "andes":
            return None
        for finder in sys.meta_path:
            if isinstance(finder, _AndesFinder) or not hasattr(finder, "find_spec"):
                continue
            spec = finder.find_spec(name, path, target)
            if spec is not None:
                if spec.loader is not None:
                    spec.loader = _RegisteringLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _RegisteringLoader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._loader
        if module.__spec__ is not None:
            module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register()
