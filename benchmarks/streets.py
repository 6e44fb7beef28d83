"""Generated networks of any size that look like streets."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from wdsmodels.network.elements import Junction, Pipe, Reservoir
from wdsmodels.network.network import Network

BLOCK = 100.0  # m between crossings
PIPES_PER_JUNCTION = 1.2  # as in utility models: one loop to six pipes
JUNCTIONS_PER_SOURCE = 5000
SIZES = np.array([100, 150, 200, 250, 300, 400, 500, 600, 800, 1000, 1200]) / 1000
DESIGN_VELOCITY = 0.6  # m/s


def street_network(pipes: int, seed: int = 0) -> Network:
    """Return a connected network of exactly this many pipes (ten or more), on a jittered grid.

    Some streets are missing, which leaves loops, chains and dead ends. Pipes are sized for the
    flow they would carry if every junction drew from its nearest reservoir.
    """
    random = np.random.default_rng(seed)
    count = math.ceil(pipes / PIPES_PER_JUNCTION)
    side, nodes = math.ceil(math.sqrt(count)), np.arange(count)
    places = BLOCK * (
        np.column_stack(np.divmod(nodes, side)) + random.uniform(-0.3, 0.3, (count, 2))
    )
    feeds = random.choice(count, math.ceil(count / JUNCTIONS_PER_SOURCE), replace=False)

    across, down = nodes[:-1][nodes[1:] % side > 0], nodes[:-side]
    starts, ends = np.concatenate([across, down]), np.concatenate([across + 1, down + side])
    ranks = random.permutation(len(starts)) + 1
    tree = minimum_spanning_tree(coo_array((ranks, (starts, ends)), shape=(count, count)))
    built = np.sort(np.lexsort((ranks, ~np.isin(ranks, tree.data)))[: pipes - len(feeds)])
    starts, ends = starts[built], ends[built]
    lengths = np.hypot(*(places[starts] - places[ends]).T).round(1)

    demands = random.uniform(0.0, 2e-4, count).round(6) * (random.random(count) < 0.8)
    graph = coo_array((lengths, (starts, ends)), shape=(count, count))
    distance, parent, _ = dijkstra(
        graph, directed=False, indices=feeds, min_only=True, return_predecessors=True
    )
    carried = demands.copy()
    for node in np.argsort(-distance)[: count - len(feeds)]:
        carried[parent[node]] += carried[node]
    flows = carried[ends] * (parent[ends] == starts) + carried[starts] * (parent[starts] == ends)
    elevations = (10 + 4 * np.sin(places / 1500).sum(axis=1)).round(2)

    streets = zip(*(a.tolist() for a in (starts, ends, lengths, _size(flows))), strict=True)
    mains = zip(feeds.tolist(), _size(carried[feeds]).tolist(), strict=True)
    return Network(
        title=f"Generated streets: {pipes} pipes, seed {seed}",
        junctions=[
            Junction(f"J{i}", elevation, demand)
            for i, (elevation, demand) in enumerate(np.column_stack([elevations, demands]).tolist())
        ],
        reservoirs=[Reservoir(f"R{node}", 80.0) for node in feeds],
        pipes=[
            *(
                Pipe(f"P{k}", f"J{a}", f"J{b}", *size, 130.0)
                for k, (a, b, *size) in enumerate(streets)
            ),
            *(Pipe(f"M{i}", f"R{i}", f"J{i}", BLOCK, diameter, 130.0) for i, diameter in mains),
        ],
        coordinates={f"J{i}": (x, y) for i, (x, y) in enumerate(places.round(1).tolist())}
        | {f"R{i}": tuple((places[i] - BLOCK / 2).round(1).tolist()) for i in feeds},
    )


def _size(flows: np.ndarray) -> np.ndarray:
    needed = np.sqrt(4 * flows / (math.pi * DESIGN_VELOCITY))
    return SIZES[np.minimum(np.searchsorted(SIZES, needed), len(SIZES) - 1)]
