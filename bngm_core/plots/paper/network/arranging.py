"""The user's own arrangement of the nodes."""

from collections.abc import Mapping

from bngm_core.plots.paper.drawing import Shape
from bngm_core.plots.paper.network.figure import Network
from bngm_core.plots.paper.network.levels import Rows

SNAP = 10.0  # a node dropped within this distance of a row joins it


def node_shapes(network: Network) -> list[Shape]:
    """In the order in which they are drawn."""
    return [mark for mark in network.drawing.marks if isinstance(mark, Shape) and mark.node]


def dropped(network: Network, node: str, place: complex) -> Rows:
    """The rows once a node has been dragged to a place. Between rows, it starts a new one."""
    outlines = {shape.node: shape.points for shape in node_shapes(network)}
    places = {name: complex(points.real.mean(), points.imag.mean()) for name, points in outlines.items()}
    numbers = {name: (round(places[row[0]].imag), places[name].real) for row in network.rows for name in row}
    nearest = min(network.rows, key=lambda row: abs(places[row[0]].imag - place.imag))[0]
    joins = outlines[nearest].imag.min() - SNAP <= place.imag <= outlines[nearest].imag.max() + SNAP
    return numbered(numbers | {node: (numbers[nearest][0] if joins else place.imag, place.real)})


def numbered(numbers: Mapping[str, tuple[float, float]]) -> Rows:
    """From each node's row and its place in the row. Only the order of the numbers counts."""
    order = sorted(numbers, key=numbers.__getitem__)
    rows = sorted({row for row, _ in numbers.values()})
    return tuple(tuple(name for name in order if numbers[name][0] == row) for row in rows)
