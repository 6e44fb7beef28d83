"""A design: what is laid in each pipe that the problem leaves open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from wdsmodels.problem.problem import Problem


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch of one size, with the price of the whole stretch."""

    diameter: float
    length: float
    roughness: float
    cost: float


@dataclass(frozen=True)
class Design:
    """For each decided pipe its segments from start to end: one, several if split, none if unbuilt.

    ``lifts`` holds the metres of head bought, by the id of the problem's lift.
    """

    segments: Mapping[str, tuple[Segment, ...]]
    lifts: Mapping[str, float] = field(default_factory=dict)


def design_from_choices(problem: Problem, choices: Iterable[int]) -> Design:
    """Return the design that takes option ``choices[i]`` of ``problem.decisions[i]``."""
    segments = {}
    for decision, choice in zip(problem.decisions, choices, strict=True):
        option, length = decision.options[choice], decision.pipe.length
        segment = Segment(option.diameter, length, option.roughness, option.cost * length)
        segments[decision.pipe.id] = (segment,) if option.diameter else ()
    return Design(segments)


def design_cost(problem: Problem, design: Design) -> float:
    """Return the price of the design's pipes and lifts."""
    pipes = sum(segment.cost for segments in design.segments.values() for segment in segments)
    return pipes + sum(lift.cost * design.lifts.get(lift.id, 0.0) for lift in problem.lifts)
