"""RAPTOR, a time-domain solver for power systems and an integration method of ANDES.

The names in `__all__` are the public interface. Python imports this module at start-up, through
`raptor_andes.pth`, so every one of them is loaded on first use.
"""

from raptor_andes import hook, import_time  # noqa: F401  the second must be imported now

__version__ = "0.2.0"

_HOMES = {
    "cct": "studies.clearing",
    "compare": "studies.comparison",
    "load_psse": "psse.loading",
    "Raptor": "standalone.scipy_method",
    "StateEvent": "standalone.events",
    "solve_dae": "standalone.dae",
    "get_case": "shipped_cases",
    "rerun": "studies.rerunning",
    "screen": "studies.screening",
    "stats": "adapter.results",
    "trajectory": "adapter.results",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


hook.install()
