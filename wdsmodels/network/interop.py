"""Networks from WNTR, and to NetworkX."""

from __future__ import annotations

import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wdsmodels.errors import InputError
from wdsmodels.network.network import Network
from wdsmodels.network.spelling import shown

if TYPE_CHECKING:
    import networkx


def is_wntr_model(value: object) -> bool:
    """Recognise a ``WaterNetworkModel`` without importing WNTR, which may not be installed."""
    return hasattr(value, "junction_name_list")


def wntr_bytes(model: Any) -> bytes:
    """Return the input file that WNTR would hand to EPANET. The model is not changed."""
    from wntr.epanet import InpFile

    for name, node in model.nodes():
        if getattr(node, "_leak", False):
            raise InputError(f"node {shown(name)} has a WNTR leak; model it as an emitter")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.inp")
        InpFile().write(str(path), model, units=model.options.hydraulic.inpfile_units, version=2.2)
        return path.read_bytes()


def to_networkx(network: Network) -> networkx.MultiDiGraph:
    """Return a graph with an edge from start to end for each link, keyed by the link's id.

    Nodes and edges carry their element's fields in SI and its ``type``, such as "junction" or
    "pump". Nodes with coordinates have ``pos``.
    """
    import networkx

    graph = networkx.MultiDiGraph(name=network.title)
    for node in network.nodes:
        graph.add_node(node.id, type=type(node).__name__.lower(), **asdict(node))
        if node.id in network.coordinates:
            graph.nodes[node.id]["pos"] = network.coordinates[node.id]
    for link in network.links:
        graph.add_edge(
            link.start, link.end, link.id, type=type(link).__name__.lower(), **asdict(link)
        )
    return graph
