"""The paper's operators, on a whole population (designs x genes) at once."""

import numpy as np

from wdssolvers.arrays import Floats, Ints


def select(genes: Ints, fitness: Floats, rng: np.random.Generator) -> Ints:
    """Return the winners of as many tournaments of two as there are designs."""
    first, second = rng.integers(len(genes), size=(2, len(genes)))
    return genes[np.where(fitness[first] <= fitness[second], first, second)]


def cross(parents: Ints, probability: float, rng: np.random.Generator) -> Ints:
    """Pair the parents off, and let each pair swap the genes between two random points."""
    pairs, length = len(parents) // 2, parents.shape[1]
    one, other = rng.integers(length + 1, size=(2, pairs, 1))
    positions = np.arange(length)
    swapped = ((positions >= one) != (positions >= other)) & (rng.random((pairs, 1)) < probability)
    mothers, fathers = parents[:pairs], parents[pairs : 2 * pairs]
    daughters, sons = np.where(swapped, fathers, mothers), np.where(swapped, mothers, fathers)
    return np.concatenate([daughters, sons, parents[2 * pairs :]])


def mutate(genes: Ints, counts: Ints, probability: float, rng: np.random.Generator) -> None:
    """Give one gene of some designs a new random value, in place."""
    designs = np.flatnonzero(rng.random(len(genes)) < probability)
    positions = rng.integers(len(counts), size=len(designs))
    genes[designs, positions] = rng.random(len(designs)) * counts[positions]
