import itertools
from collections import Counter

import pytest

import wdsmodels as wds
from support.small_towns import town
from wdsmodels.methods.layout import redundancy
from wdsmodels.methods.layout.graph import CandidateGraph
from wdsmodels.papers.shah import links_named


@pytest.fixture(scope="module")
def example():
    """The graph and reconnecting sets of Shah's section 3.2."""
    tree = "12 15 16 23 34 67 78"
    graph = CandidateGraph(town(f"{tree} 25 35 48 56 57 58", sources={"2": 60.0}))
    return graph, redundancy.reconnecting_sets(graph, links_named(graph, tree))


def test_reconnecting_sets_are_tables_1_and_2(example):
    graph, sets = example
    assert graph.ids(sets[graph.network.link_index["16"]]) == ["48", "56", "57", "58"]
    occurrences = Counter(name for members in sets.values() for name in graph.ids(members))
    assert occurrences == {"25": 2, "35": 3, "48": 6, "56": 2, "57": 3, "58": 4}


def test_the_greedy_rule_gives_the_printed_links(example):
    graph, sets = example
    assert graph.ids(redundancy.greedy_cover(graph, sets)) == ["48", "58"]


def test_the_exact_cover_matches_enumeration(example):
    graph, sets = example
    spare = set().union(*sets.values())
    subsets = (set(s) for n in range(len(spare) + 1) for s in itertools.combinations(spare, n))
    covers = [links for links in subsets if all(links & members for members in sets.values())]
    best = min(covers, key=lambda links: sum(map(graph.least_cost, links)))
    assert redundancy.cheapest_cover(graph, sets) == (best, True)


def test_a_parallel_link_is_the_last_resort():
    links = ["Ra", "ab", "ac", "bc"]
    groups = [wds.PipeGroup(links, optional=True), wds.PipeGroup(links, duplicate=True)]
    result = wds.design(town(" ".join(links), pipes=groups), method="layout")
    laid = result.details["tree"] + result.details["redundant_links"]
    assert sorted(laid) == ["Ra", "Ra-dup", "ab", "ac", "bc"]
    assert result.details["single_path_junctions"] == []


def test_junctions_behind_a_bridge_have_one_path():
    graph = CandidateGraph(town("Ra ab bR bc cd de ec"))
    exposed = redundancy.single_path_junctions(graph, graph.new)
    assert [graph.network.junctions[j].id for j in exposed] == ["c", "d", "e"]
