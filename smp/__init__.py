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
    from smp.exchange.export import export
    from smp.exchange.graphs import from_networkx, to_networkx
    from smp.exchange.matrices import from_generator, from_kernel
    from smp.exchange.schema import schema
    from smp.formulas.formula import formula
    from smp.model.inspection import catalogue, check, new
    from smp.model.loading import build, load
    from smp.model.model import Model
    from smp.results.bounds import Bounds
    from smp.results.chain import Chain
    from smp.results.curve import Curve
    from smp.results.export import Export
    from smp.results.formulas import Formulas
    from smp.results.simulation import Estimate, SimulatedCurve, Simulation
    from smp.results.solution import Solution
    from smp.results.studies import Optimum, Root, Sensitivity, Sweep
    from smp.results.summaries import Catalogue, Check
    from smp.simulation.simulate import simulate
    from smp.solvers.chain import chain
    from smp.solvers.curves.curve import curve
    from smp.solvers.curves.transient import interval_reliability, kernel, quantile, transform
    from smp.solvers.solve import solve
    from smp.studies.bounds import bounds
    from smp.studies.optimize import optimize
    from smp.studies.root import root
    from smp.studies.sensitivity import sensitivity
    from smp.studies.sweep import sweep
    from smp.views.draw import Diagram, draw
    from smp.views.plots import plot
    from smp.views.report import Report, report

    list = catalogue

_HOMES = {
    "smp.solvers.curves.curve": "curve",
    "smp.solvers.curves.transient": "interval_reliability kernel quantile transform",
    "smp.results.curve": "Curve",
    "smp.simulation.simulate": "simulate",
    "smp.results.simulation": "Estimate SimulatedCurve Simulation",
    "smp.studies.sweep": "sweep",
    "smp.studies.root": "root",
    "smp.studies.optimize": "optimize",
    "smp.studies.sensitivity": "sensitivity",
    "smp.results.studies": "Optimum Root Sensitivity Sweep",
    "smp.studies.bounds": "bounds",
    "smp.results.bounds": "Bounds",
    "smp.formulas.formula": "formula",
    "smp.results.formulas": "Formulas",
    "smp.views.draw": "Diagram draw",
    "smp.views.plots": "plot",
    "smp.views.report": "Report report",
    "smp.exchange.export": "export",
    "smp.exchange.graphs": "from_networkx to_networkx",
    "smp.exchange.matrices": "from_generator from_kernel",
    "smp.exchange.schema": "schema",
    "smp.model.inspection": "check new",
    "smp.model.loading": "build load",
    "smp.model.model": "Model",
    "smp.results.chain": "Chain",
    "smp.results.export": "Export",
    "smp.results.solution": "Solution",
    "smp.results.summaries": "Catalogue Check",
    "smp.solvers.chain": "chain",
    "smp.solvers.solve": "solve",
}
# `list` is public too, and is left out so that `from smp import *` does not hide Python's own.
__all__ = [
    "AccuracyError",
    "Bounds",
    "Catalogue",
    "Chain",
    "Check",
    "Curve",
    "Diagram",
    "Estimate",
    "Export",
    "Formulas",
    "Model",
    "ModelError",
    "Optimum",
    "Report",
    "Root",
    "Sensitivity",
    "SimulatedCurve",
    "Simulation",
    "SmpError",
    "Solution",
    "Sweep",
    "__version__",
    "bounds",
    "build",
    "chain",
    "check",
    "curve",
    "draw",
    "export",
    "formula",
    "from_generator",
    "from_kernel",
    "from_networkx",
    "interval_reliability",
    "kernel",
    "laws",
    "load",
    "new",
    "optimize",
    "plot",
    "quantile",
    "report",
    "root",
    "schema",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
    "to_networkx",
    "transform",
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
