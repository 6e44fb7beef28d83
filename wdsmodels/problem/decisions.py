"""Sizing, optional pipes, duplicates and cleaning, reduced to one thing: a choice among options."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from wdsmodels.network.elements import Pipe
from wdsmodels.network.ids import fresh_id
from wdsmodels.network.network import Network
from wdsmodels.problem.parts import Catalogue, PipeGroup

if TYPE_CHECKING:
    from wdsmodels.problem.problem import Problem


@dataclass(frozen=True, slots=True)
class Option:
    """One thing a pipe may become, at ``cost`` per metre. A diameter of 0 leaves it unbuilt.

    ``size`` is the catalogue index, or None where nothing is bought from the catalogue.
    """

    diameter: float
    roughness: float
    cost: float
    size: int | None = None


@dataclass(frozen=True, slots=True)
class Decision:
    """The options of the pipe at ``index``: by rising diameter, or as it is and then cleaned."""

    pipe: Pipe
    index: int
    options: tuple[Option, ...]
    cleaning: bool = False

    @property
    def optional(self) -> bool:
        return self.options[0].diameter == 0


def candidate_network(problem: Problem) -> Network:
    """Return the network with duplicates added, and each sized pipe open at its largest size."""
    network = problem.network
    pipes = {pipe.id: pipe for pipe in network.pipes}
    for pipe, options in _sized_pipes(problem):
        largest = options[-1]
        pipes[pipe.id] = replace(
            pipe, diameter=largest.diameter, roughness=largest.roughness, closed=False
        )
    return replace(network, pipes=tuple(pipes.values()))


def list_decisions(problem: Problem) -> tuple[Decision, ...]:
    """Return the problem's decisions in the order of its candidate pipes."""
    pipes, index = problem.candidates.pipes, problem.candidates.link_index
    decisions = [
        Decision(pipes[index[pipe.id]], index[pipe.id], options)
        for pipe, options in _sized_pipes(problem)
    ]
    for offer in problem.cleaning:
        for name in offer.ids:
            pipe = pipes[index[name]]
            as_it_is = Option(pipe.diameter, pipe.roughness, 0.0)
            cleaned = Option(pipe.diameter, offer.roughness, offer.cost)
            decisions.append(Decision(pipe, index[name], (as_it_is, cleaned), cleaning=True))
    return tuple(sorted(decisions, key=lambda decision: decision.index))


def _sized_pipes(problem: Problem) -> list[tuple[Pipe, tuple[Option, ...]]]:
    network = problem.network
    taken = set(network.link_index)
    cleaned = {name for offer in problem.cleaning for name in offer.ids}
    every_pipe = PipeGroup([pipe.id for pipe in network.pipes if pipe.id not in cleaned])
    sized = []
    for group in problem.pipes or [every_pipe]:
        by_roughness: dict[float, tuple[Option, ...]] = {}
        for name in group.ids:
            pipe = network.pipes[network.link_index[name]]
            if group.duplicate:
                twin = fresh_id(name, "-dup", taken)
                pipe = replace(pipe, id=twin, leak_area=0.0, leak_expansion=0.0)
            if pipe.roughness not in by_roughness:
                by_roughness[pipe.roughness] = _options(problem.catalogue, group, pipe.roughness)
            sized.append((pipe, by_roughness[pipe.roughness]))
    return sized


def _options(catalogue: Catalogue, group: PipeGroup, own_roughness: float) -> tuple[Option, ...]:
    diameters = catalogue.diameters
    sizes = list(range(len(diameters)))
    if group.diameters is not None:
        sizes = [next(k for k in sizes if math.isclose(diameters[k], d)) for d in group.diameters]
    costs = [catalogue.costs[k] for k in sizes] if group.costs is None else group.costs
    roughness = [own_roughness] * len(diameters)
    if catalogue.roughness is not None:
        roughness = list(catalogue.roughness)
    options = [
        Option(float(diameters[k]), float(roughness[k]), float(cost), k)
        for k, cost in zip(sizes, costs, strict=True)
    ]
    if group.optional or group.duplicate or catalogue.optional:
        options.append(Option(0.0, own_roughness, 0.0))
    return tuple(sorted(options, key=lambda option: option.diameter))
