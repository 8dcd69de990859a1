"""Adds the extra models to ANDES's registry, and keeps them out of its shared generated code."""

import sys
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from typing import Any

from raptor_andes.adapter.plugin import standard_models

_MODULE = "raptor_andes"  # ANDES imports models from `andes.models.<name>`

# ANDES initialises models in registry order, so each of ours goes just before the files that read it.
_GOES_BEFORE = {
    "dynload": ["IM5"],  # ZIP and FLoad take over the load that the motors leave
    "governor": ["GEN6"],
    "shaft": ["GOV2"],
    "pss": ["AVR2"],
    "distributed": ["GFL8"],
}


def register_models() -> None:
    from andes.models import file_classes
    from andes.system.codegen import CodegenManager

    files = [file for file, _ in file_classes]
    if _MODULE in files:
        return
    positions = {files.index(file): names for file, names in _GOES_BEFORE.items()}
    # The package may be only half imported here, if it is what imported ANDES.
    sys.modules[f"andes.models.{_MODULE}"] = import_module("raptor_andes.extra_models")
    CodegenManager.undill = _load_stock_only(CodegenManager.undill)
    CodegenManager.prepare = _prepare_apart(CodegenManager.prepare)
    for position in sorted(positions, reverse=True):
        file_classes.insert(position, (_MODULE, positions[position]))


@contextmanager
def _extra_models_hidden(system: Any) -> Iterator[list[Any]]:
    """ANDES lists every model that it sees in the package of generated code that all environments share."""
    from raptor_andes.extra_models.base import ExtraModel

    models = system.models
    system.models = OrderedDict(item for item in models.items() if not isinstance(item[1], ExtraModel))
    try:
        yield [model for model in models.values() if isinstance(model, ExtraModel)]
    finally:
        system.models = models


def _load_stock_only(undill: Callable[..., bool]) -> Callable[..., bool]:
    """The extra models load their own code at set-up, and only if the case uses them."""

    @wraps(undill)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> bool:
        with _extra_models_hidden(self.system):
            return undill(self, *args, **kwargs)

    return wrapper


def _prepare_apart(prepare: Callable[..., None]) -> Callable[..., None]:
    """`andes prepare` still covers the extra models."""

    @wraps(prepare)
    def wrapper(
        self: Any,
        quick: bool = False,
        incremental: bool = False,
        models: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> None:
        from raptor_andes.extra_models.generated_code import generate_source, load_code

        standard_models.build(self.system, models if isinstance(models, list) else [models])
        with _extra_models_hidden(self.system) as hidden:
            prepare(self, quick, incremental, models, *args, **kwargs)
        if models is not None:
            named = self.system._get_models(models)
            hidden = [model for model in hidden if model.class_name in named]
        for model in hidden:
            if not quick and not incremental:
                generate_source(model, quick=False)
            load_code(model)
            self.system.calls[model.class_name] = model.calls

    return wrapper
