"""HiGHS for linear and mixed-integer models, through Pyomo's persistent interface."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from wdsmodels.backends.interrupt import deferred_interrupt
from wdsmodels.backends.outcome import Outcome, Status
from wdsmodels.backends.suffixes import fill_suffix
from wdsmodels.errors import InputError

_End = highspy.HighsModelStatus
_STOPPED_EARLY = (
    _End.kTimeLimit,
    _End.kIterationLimit,
    _End.kSolutionLimit,
    _End.kObjectiveTarget,
    _End.kInterrupt,
)
_STRUCTURE_CHECKS = (
    "check_for_new_or_removed_constraints",
    "check_for_new_or_removed_params",
    "check_for_new_objective",
    "update_constraints",
    "update_named_expressions",
    "update_objective",
)


class _QuietHighs(Highs):
    """Pyomo's interface, used only to keep HiGHS's copy of a model up to date.

    Pyomo's own ``solve`` silences HiGHS by redirecting the streams of the whole process, which
    would swallow progress output and is not safe among threads.
    """

    changed_rows: Iterable[Any] | None = None

    def __init__(self, model: pyo.Block) -> None:
        super().__init__(treat_fixed_vars_as_params=True)
        self._model = model
        self._solver_model = highspy.Highs()
        self._solver_model.silent()
        self.add_variables(list(model.component_data_objects(pyo.Var)))
        self.add_block(model)
        if self._objective is None:
            self.set_objective(None)

    def update_parameters(self) -> None:
        if self.changed_rows is None:
            return super().update_parameters()
        for row in self.changed_rows:
            for coefficient in self._mutable_helpers.get(row, ()):
                coefficient.update()


class HighsSolver:
    """One model in HiGHS. A second solve passes on only what changed, and reuses the basis.

    With ``structure_is_fixed``, only parameters and variables are looked at for changes.
    """

    def __init__(self, model: pyo.Block, *, structure_is_fixed: bool = False) -> None:
        self.model = model
        self._link = _QuietHighs(model)
        for check in _STRUCTURE_CHECKS:
            setattr(self._link.config.auto_updates, check, not structure_is_fixed)
        self._highs = self._link._solver_model

    def solve(
        self,
        *,
        time_limit: float | None = None,
        node_limit: int | None = None,
        gap: float | None = None,
        cutoff: float | None = None,
        warm_start: bool = False,
        options: Mapping[str, Any] | None = None,
        changed_rows: Iterable[Any] | None = None,
    ) -> Outcome:
        """Solve, and load the best solution found, with duals if the model declares ``dual``.

        ``gap`` is relative. Solutions worse than ``cutoff`` are of no interest. With
        ``warm_start`` the current values of the integer variables are offered as a first
        solution. ``options`` are HiGHS's own, and hold for this solve alone. A caller who knows
        that only some constraints' parameters have changed saves time by naming ``changed_rows``.
        """
        self._link.changed_rows = changed_rows
        self._link.update()
        sense = -1 if self._link._objective_sense == pyo.maximize else 1
        integers = [entry[0] for entry in self._link._vars.values() if entry[0].is_integer()]
        settings: dict[str, Any] = {"output_flag": False}
        if time_limit is not None:
            # The simplex solver reads a clock that has run through all earlier solves.
            earlier = 0.0 if integers else self._highs.getRunTime()
            settings["time_limit"] = earlier + max(float(time_limit), 0.0)
        if node_limit is not None:
            settings["mip_max_nodes"] = int(node_limit)
        if gap is not None:
            settings["mip_rel_gap"] = float(gap)
        if cutoff is not None and integers:
            settings["objective_bound"] = sense * float(cutoff)
        self._configure({**settings, **(options or {})})
        if warm_start:
            self._offer([variable for variable in integers if variable.value is not None])
        self._run()
        outcome = self._outcome(bool(integers))
        if cutoff is not None and math.isfinite(cutoff):
            outcome = _under_cutoff(outcome, cutoff, sense)
        if outcome.has_solution:
            self._load(integers)
        return outcome

    def _configure(self, settings: Mapping[str, Any]) -> None:
        self._highs.resetOptions()
        for name, value in settings.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS does not accept the option {name} = {value!r}")

    def _offer(self, variables: list[Any]) -> None:
        if variables:
            column = self._link._pyomo_var_to_solver_var_map
            columns = np.array([column[id(variable)] for variable in variables], dtype=np.int32)
            values = np.round([float(variable.value) for variable in variables])
            self._highs.setSolution(len(columns), columns, values)

    def _run(self) -> None:
        highs = self._highs
        hooks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt)
        with deferred_interrupt() as interrupted:
            for hook in hooks:
                hook.subscribe(lambda event: event.interrupt(interrupted()))
            try:
                highs.run()
                if highs.getModelStatus() == _End.kUnboundedOrInfeasible:
                    highs.setOptionValue("presolve", "off")  # presolve cannot tell which
                    highs.run()
            finally:
                for hook in hooks:
                    hook.clear()

    def _outcome(self, has_integers: bool) -> Outcome:
        end, info = self._highs.getModelStatus(), self._highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        status: Status = "failed"
        if end == _End.kOptimal and found:
            status = "optimal"
        elif end in _STOPPED_EARLY:
            status = "feasible" if found else "limit"
        elif end == _End.kInfeasible:
            status = "infeasible"
        elif end == _End.kUnbounded:
            status = "unbounded"
        objective = info.objective_function_value if status in ("optimal", "feasible") else None
        bound = objective if status == "optimal" else None
        if has_integers and status in ("optimal", "feasible", "limit"):
            searched = info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound)
            bound = info.mip_dual_bound if searched else bound
        iterations = max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0)
        message = f"HiGHS: {self._highs.modelStatusToString(end).lower()}"
        return Outcome(status, message, objective, bound, iterations)

    def _load(self, integers: list[Any]) -> None:
        link = self._link
        link._sol = self._highs.getSolution()
        link._load_vars()
        for variable in integers:
            if variable.value is not None:
                variable.set_value(round(variable.value), skip_validation=True)
        valid = link._sol.dual_valid
        fill_suffix(self.model, "dual", lambda: link._get_duals().items() if valid else ())
        fill_suffix(self.model, "rc", lambda: link._get_reduced_costs().items() if valid else ())


def _under_cutoff(outcome: Outcome, cutoff: float, sense: int) -> Outcome:
    """Restate the outcome of a search that discarded whatever was worse than the cutoff."""
    worse = outcome.objective is not None and sense * outcome.objective > sense * cutoff
    bound = outcome.bound
    if bound is not None:
        bound = sense * min(sense * bound, sense * cutoff)
    if outcome.status == "infeasible" or (worse and bound == cutoff):
        return Outcome("cutoff", "HiGHS: nothing beats the cutoff", None, cutoff)
    if worse:
        return Outcome("limit", outcome.message, None, bound, outcome.iterations)
    return Outcome(outcome.status, outcome.message, outcome.objective, bound, outcome.iterations)
