"""Write a graph as GraphML for Cytoscape, as a stream; networkx would first build the whole document."""

import re
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from spectrail.formats.output import atomic_text, ending_of

_TYPES = {int: "long", float: "double", str: "string"}
_RENAMED = {"name": "compound_name"}  # Cytoscape keeps a node's id in a column "name", and would overwrite it
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_graphml(path: Path) -> None:
    ending_of(path, (".graphml", ".xml"))


def write_graphml(graph: Any, path: Path) -> None:
    check_graphml(path)
    kinds = {"node": graph.nodes.values(), "edge": graph.edges.values()}
    keys: dict[tuple[str, str], str] = {}
    with atomic_text(path) as file:
        file.write(
            '<?xml version="1.0" encoding="utf-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        )
        for kind, items in kinds.items():
            for name, sort in {name: type(value) for item in items for name, value in item.items()}.items():
                # A sample's name may be any text, and an id may not.
                key = keys[kind, name] = (
                    f"{kind}_{name if name.isidentifier() and name.isascii() else len(keys)}"
                )
                title = quoteattr(_legal(_RENAMED.get(name, name)))
                file.write(f'<key id="{key}" for="{kind}" attr.name={title} attr.type="{_TYPES[sort]}"/>\n')
        file.write('<graph edgedefault="undirected">\n')
        ids = {id: quoteattr(_legal(id)) for id in graph}
        for id, node in graph.nodes.items():
            file.write(f"<node id={ids[id]}>{_data(keys, 'node', node)}</node>\n")
        for first, second, edge in graph.edges(data=True):
            file.write(f"<edge source={ids[first]} target={ids[second]}>{_data(keys, 'edge', edge)}</edge>\n")
        file.write("</graph>\n</graphml>\n")


def _data(keys: dict[tuple[str, str], str], kind: str, attributes: dict[str, Any]) -> str:
    return "".join(
        f'<data key="{keys[kind, name]}">{escape(_legal(value)) if isinstance(value, str) else value}</data>'
        for name, value in attributes.items()
    )


def _legal(text: str) -> str:
    return _NOT_IN_XML.sub(lambda found: f"\\x{ord(found[0]):02x}", text)
