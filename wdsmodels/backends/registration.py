"""Make ``SolverFactory("wds_ipopt")`` work without importing Pyomo before the user does."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_FACTORY_MODULE = "pyomo.opt.base.solvers"


def register_with_pyomo() -> None:
    """Add ``wds_ipopt`` to Pyomo's solvers: now if Pyomo is loaded, or else as soon as it is."""
    if _FACTORY_MODULE in sys.modules:
        _register(sys.modules[_FACTORY_MODULE])
    elif not any(isinstance(finder, _AwaitPyomo) for finder in sys.meta_path):
        sys.meta_path.insert(0, _AwaitPyomo())


def _register(module: ModuleType) -> None:
    module.SolverFactory.register("wds_ipopt", doc="IPOPT without an executable")(_make_solver)


def _make_solver(**settings: Any) -> Any:
    from wdsmodels.backends.plugin import IpoptPlugin

    return IpoptPlugin(**settings)


class _AwaitPyomo:
    """An import hook that registers the solver once Pyomo's factory exists."""

    searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _FACTORY_MODULE or self.searching:
            return None
        self.searching = True
        try:
            spec: Any = find_spec(name)
        finally:
            self.searching = False
        execute = spec.loader.exec_module

        def execute_and_register(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == _FACTORY_MODULE:
                _register(module)

        spec.loader.exec_module = execute_and_register
        return spec
