"""Repairable and standby systems, solved by the regenerative point technique.

    >>> import smp
    >>> round(smp.solve("preparation-time").mtsf, 4)
    109.6094

The names in `__all__` are the public interface. Each is imported on first use, to keep start-up quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from smp.errors import AccuracyError, ModelError, SmpError
from smp.version import __version__

if TYPE_CHECKING:
    from smp import laws
    from smp.model.inspection import catalogue, check, new
    from smp.model.loading import build, load
    from smp.model.model import Model
    from smp.results.chain import Chain
    from smp.results.solution import Solution
    from smp.results.summaries import Catalogue, Check
    from smp.solvers.chain import chain
    from smp.solvers.solve import solve

    list = catalogue

_HOMES = {
    "smp.model.inspection": "check new",
    "smp.model.loading": "build load",
    "smp.model.model": "Model",
    "smp.results.chain": "Chain",
    "smp.results.solution": "Solution",
    "smp.results.summaries": "Catalogue Check",
    "smp.solvers.chain": "chain",
    "smp.solvers.solve": "solve",
}
# `list` is public too, and is left out so that `from smp import *` does not hide Python's own.
__all__ = [
    "AccuracyError",
    "Catalogue",
    "Chain",
    "Check",
    "Model",
    "ModelError",
    "SmpError",
    "Solution",
    "__version__",
    "build",
    "chain",
    "check",
    "laws",
    "load",
    "new",
    "solve",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        if name == "laws":
            return _import_module("smp.laws")
        if name == "list":
            return _import_module("smp.model.inspection").catalogue
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(_import_module(home), name)
        raise AttributeError(f"module 'smp' has no attribute '{name}'")

    def __dir__():
        return [*__all__, "list"]
