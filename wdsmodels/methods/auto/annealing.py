"""Cool sixteen designs at once in the batch solver, on plain networks."""

import math

import numpy as np

from wdsmodels.methods.auto.effort import Effort
from wdsmodels.methods.auto.space import Candidate, Space
from wdssolvers.anneal import anneal, new_walks
from wdssolvers.arrays import Ints
from wdssolvers.batch_designs import Batch
from wdssolvers.lanes import LANES

STAGES = 60  # temperatures
P = dict(cold=0.04, feas=0.2)
_FIRST_WEIGHT, _WEIGHT_STEP, _WEIGHT_RANGE = 10.0, 1.25, (0.05, 1e5)  # in steps of cost per metre


def anneal_lanes(
    space: Space,
    batch: Batch,
    starts: Ints,
    heat: float,
    culling: float,
    rng: np.random.Generator,
    effort: Effort,
) -> list[Candidate]:
    """Cool from ``heat`` (in steps of cost) for ``effort`` rounds; return each lane's best design.

    The weight on violations follows the walks, so that they spend a set share of their time
    feasible. With chance ``culling`` at each stage, a copy of a good walk replaces the worst.
    """
    walks = new_walks(batch, int(rng.integers(2**63)))
    state, taken, weight = walks.state, batch.taken, _FIRST_WEIGHT
    taken[:] = starts[np.arange(LANES) % len(starts)].T
    state["best_cost"] = math.inf
    rounds = max(20, effort.count // STAGES)
    for progress in effort.of(STAGES).steps():
        state["cost"] = space.table.cost(taken.T)
        state["tried"] = state["feasible"] = 0
        scale = space.step_cost(taken[:, state["cost"].argmin()].astype(np.int64))
        temperature = scale * heat * (min(P["cold"], heat / 3) / heat) ** progress
        anneal(batch, space.all_moves, walks, temperature, weight * scale, rounds)
        order = np.argsort(state["cost"] + weight * scale * state["miss"])
        if rng.random() < culling:
            taken[:, order[-1]] = taken[:, order[rng.integers(LANES // 4)]]
        too_lax = state["feasible"].sum() < P["feas"] * state["tried"].sum()
        weight = float(np.clip(weight * _WEIGHT_STEP ** (1 if too_lax else -1), *_WEIGHT_RANGE))
    found = np.where(np.isfinite(state["best_cost"])[:, None], walks.best, taken.T)
    return [space.assess(choices).bare() for choices in np.unique(found, axis=0)]
