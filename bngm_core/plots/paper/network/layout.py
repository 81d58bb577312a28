"""Places for boxes that are given in rows, and a route for every link.

Nothing can be hidden, by construction. A link passes a row in a lane of its own between the boxes. It meets a box
at a port of its own, along a straight stub that holds its head. Links bend and cross only between the rows,
and above the arcs that join the boxes of one row, so that no bend lies along an arc.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.plots.paper.network.levels import Rows

CLEARANCE = 1.5  # between lines, heads and boxes
CORNER = 4.0  # the end of a box's side, which has no port
LEAST_GAP = 12.0  # between the stubs of two linked rows
LEAD = 0.42  # the share of a gap over which a bend is drawn towards the vertical
BESIDE = 40.0  # links this close at both ends of a bend run side by side
ALONG = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class Wire:
    """A link, as the room that it takes."""

    source: str
    target: str
    width: float
    head: float  # the length and the breadth of its head
    badge: float = 0.0  # the breadth of a mark at its tail

    def room(self, node: str) -> float:
        return CLEARANCE + (self.head if node == self.target else max(self.width, self.badge))


@dataclass(eq=False)
class Place:
    """A box, or with no `node` the lane in which one link passes a row."""

    row: int
    node: str | None
    width: float
    loop: float = 0.0  # the room on its right for a self-effect
    x: float = 0.0
    y: float = 0.0
    height: float = 0.0
    # The links that meet its upper and its lower side: each one's number, and its next slot.
    above: list[tuple[int, "Place"]] = field(default_factory=list)
    below: list[tuple[int, "Place"]] = field(default_factory=list)
    ports: dict[int, float] = field(default_factory=dict)  # by link, measured from `x`

    def at(self, number: int) -> float:
        """The x at which a link meets it."""
        return self.x + self.ports.get(number, 0.0)

    @property
    def padding(self) -> float:
        return CLEARANCE * (2 if self.node is not None else 0.5)

    @property
    def room(self) -> float:
        return self.width + self.loop + 2 * self.padding


class Layout:
    """`sizes` are the least width + i height of each box. Nothing has a place until `arrange` is called."""

    def __init__(self, rows: Rows, sizes: Mapping[str, complex], wires: Sequence[Wire]) -> None:
        self.wires = wires
        self.stub = CLEARANCE + 1 + max((max(wire.head, wire.badge) for wire in wires), default=0)
        self.rows = [[Place(k, name, sizes[name].real) for name in row] for k, row in enumerate(rows)]
        self.heights = [max(sizes[name].imag for name in row) for row in rows]
        self.boxes = {slot.node: slot for row in self.rows for slot in row if slot.node is not None}
        self.chains = [self._chain(number, wire) for number, wire in enumerate(wires)]
        for name, box in self.boxes.items():
            for side in (box.above, box.below):
                box.width = max(box.width, 2 * CORNER + sum(wires[number].room(name) for number, _ in side))
        self.arcs: dict[int, float] = {}  # how high each link within a row rises above its stubs
        self.headroom = [0.0] * len(rows)  # the height that each row's arcs take
        self.lifts: dict[tuple[int, int], float] = {}  # how far each link's bend below each row is raised
        self.height = 0.0

    def _chain(self, number: int, wire: Wire) -> list[Place]:
        """The slots along a link, from the top."""
        upper, lower = sorted((self.boxes[wire.source], self.boxes[wire.target]), key=lambda box: box.row)
        if upper is lower:
            upper.loop = self._loop_reach(wire) + wire.width
            self.heights[upper.row] = max(self.heights[upper.row], wire.head + wire.width + 2 * CLEARANCE + 2)
            return [upper]
        if upper.row == lower.row:
            upper.above.append((number, lower))
            lower.above.append((number, upper))
            return [upper, lower]
        lanes = [Place(row, None, wire.width) for row in range(upper.row + 1, lower.row)]
        for lane in lanes:
            self.rows[lane.row].append(lane)
        chain = [upper, *lanes, lower]
        for one, two in pairwise(chain):
            one.below.append((number, two))
            two.above.append((number, one))
        return chain

    @staticmethod
    def _loop_reach(wire: Wire) -> float:
        return 1.5 * wire.head + wire.width / 2 + 2 * CLEARANCE

    @property
    def least_widths(self) -> list[float]:
        return [sum(slot.room for slot in row) for row in self.rows]

    @property
    def least_height(self) -> float:
        """A bound, known before the work of arranging."""
        linked = sum(any(slot.below for slot in row) for row in self.rows)
        return sum(self.heights) + linked * (2 * self.stub + LEAST_GAP)

    def arrange(self, left: float, right: float, room: float, keep_order: bool) -> bool:
        """Give everything its place. False if that takes more height than `room`."""
        self._order(left, right, keep_order)
        for sweep in range(16):
            self._set_ports()
            for row in self.rows[:: -1 if sweep % 2 else 1]:
                _pack(row, [_straightest(slot) for slot in row], left, right)
        self._straighten(left, right)
        slots = [slot for row in self.rows for slot in row]
        low = min(slot.x - slot.width / 2 - slot.padding for slot in slots)
        high = max(slot.x + slot.width / 2 + slot.loop + slot.padding for slot in slots)
        for slot in slots:
            slot.x += (left + right - low - high) / 2
        self._nest_arcs()
        fits = self._stack(room)
        self._fan_out()
        return fits

    def _order(self, left: float, right: float, keep_order: bool) -> None:
        """Sweep down and up, sorting each row by its neighbours, and keep the order with the fewest crossings."""
        for row in self.rows:
            boxes = [slot for slot in row if slot.node is not None]
            _pack(boxes, [(left + right) / 2] * len(boxes), left, right)  # links alone draw boxes apart
        for chain in self.chains:
            for slot, x in zip(chain, np.linspace(chain[0].x, chain[-1].x, len(chain)).tolist(), strict=True):
                slot.x = x
        given = [[slot for slot in row if slot.node is not None] for row in self.rows]
        best: tuple[float, list[list[tuple[Place, float]]]] = np.inf, []
        for sweep in range(18):
            for k in range(len(self.rows))[:: -1 if sweep % 2 else 1]:
                row = self.rows[k]
                wishes = {slot: _pull(slot, sweep) for slot in row}
                row.sort(key=wishes.__getitem__)
                places = [wishes[slot] for slot in row]
                if keep_order:
                    boxes_in_order = iter(given[k])
                    row[:] = [slot if slot.node is None else next(boxes_in_order) for slot in row]
                _pack(row, places, left, right)
            if (crossings := self._crossings()) < best[0]:
                best = crossings, [[(slot, slot.x) for slot in row] for row in self.rows]
        for row, kept in zip(self.rows, best[1], strict=True):
            row[:] = [slot for slot, _ in kept]
            for slot, x in kept:
                slot.x = x

    def _crossings(self) -> int:
        count = 0
        for row in self.rows:
            ends = np.array([(slot.x, other.x) for slot in row for _, other in slot.below]).reshape(-1, 2)
            count += int(((ends[:, :1] < ends[:, 0]) & (ends[:, 1:] > ends[:, 1])).sum())
            arcs = [(slot.x, other.x) for slot in row for _, other in slot.above if other.row == slot.row]
            count += sum(len(slot.above) for low, high in arcs for slot in row if low < slot.x < high)
        return count

    def _set_ports(self) -> None:
        for name, box in self.boxes.items():
            for side in (box.above, box.below):
                numbers = [number for number, _ in sorted(side, key=lambda end: _port_order(box, *end))]
                rooms = np.array([self.wires[number].room(name) for number in numbers])
                rooms += min((box.width - 2 * CORNER - rooms.sum()) / max(len(rooms), 1), 8)
                box.ports |= dict(zip(numbers, (rooms.cumsum() - rooms / 2 - rooms.sum() / 2).tolist(), strict=True))

    def _straighten(self, left: float, right: float) -> None:
        """Take out small kinks: slide each lane and port into line with the next, where there is room."""
        for sweep in range(4):
            for number, chain in enumerate(self.chains):
                if chain[0].row == chain[-1].row:
                    continue
                for before, slot in pairwise(chain[:: -1 if sweep % 2 else 1]):
                    shift = before.at(number) - slot.at(number)
                    least, most = self._play(slot, number, left, right)
                    if least <= shift <= most and slot.node is None:
                        slot.x += shift
                    elif least <= shift <= most:
                        slot.ports[number] += shift

    def _play(self, slot: Place, number: int, left: float, right: float) -> tuple[float, float]:
        """How far a link's lane or port may move to the left and to the right."""
        if slot.node is None:
            half = slot.room / 2
            others = [(each.x + each.loop / 2, each.room / 2) for each in self.rows[slot.row] if each is not slot]
        else:
            half = self.wires[number].room(slot.node) / 2
            side = slot.above if any(each == number for each, _ in slot.above) else slot.below
            others = [(slot.at(each), self.wires[each].room(slot.node) / 2) for each, _ in side if each != number]
            left = slot.x - slot.width / 2 + CORNER
            right = slot.x + slot.width / 2 - CORNER
        x = slot.at(number)
        left = max([left, *(middle + reach for middle, reach in others if middle < x)])
        right = min([right, *(middle - reach for middle, reach in others if middle > x)])
        return left + half - x, right - half - x

    def _nest_arcs(self) -> None:
        """Each arc rises above the shorter ones that it overlaps."""
        spans = defaultdict(list)
        for number, chain in enumerate(self.chains):
            if len(chain) == 2 and chain[0].row == chain[1].row:
                low, high = sorted(box.at(number) for box in chain)
                spans[chain[0].row].append((high - low, low, high, number))
        for index, row in spans.items():
            row.sort()
            for k, (length, low, high, number) in enumerate(row):
                floors = [
                    self.arcs[other] + (self.wires[other].width + self.wires[number].width) / 2 + 1.5 * CLEARANCE
                    for _, start, end, other in row[:k]
                    if start < high and low < end
                ]
                self.arcs[number] = max([min(4 + length / 10, 14), *floors])
            self.headroom[index] = max(self.arcs[number] for *_, number in row) + CLEARANCE + 2

    def _stack(self, room: float) -> bool:
        """Rows get the gaps that keep their links steep, as far as there is room."""
        fixed, least, wanted = [], [], []
        for k, row in enumerate(self.rows):
            ends = [(slot, *end) for slot in row for end in slot.above]
            shifts = [
                abs(slot.at(number) - other.at(number)) for slot, number, other in ends if number not in self.arcs
            ]
            stubs = self.stub * (bool(ends) + bool(shifts))
            fixed.append(self.headroom[k] + (stubs if shifts else stubs + 14 * (k > 0)))
            least.append(LEAST_GAP + 0.4 * len(shifts) if shifts else 0)
            wanted.append(max(least[-1], 18 + 36 / len(self.rows) + max(shifts) / 6 + len(shifts) if shifts else 0))
        spare = room - sum(self.heights) - sum(fixed) - sum(least)
        share = float(np.clip(spare / max(sum(wanted) - sum(least), 1e-9), 0, 1))
        self.height = 0.0
        for k, row in enumerate(self.rows):
            self.height += fixed[k] + least[k] + share * (wanted[k] - least[k]) + self.heights[k]
            for slot in row:
                slot.y, slot.height = self.height - self.heights[k] / 2, self.heights[k]
        return spare >= 0

    def _fan_out(self) -> None:
        """Links side by side would merge where they run nearly level, so they cross a gap at different heights."""
        for k, (row, below) in enumerate(pairwise(self.rows)):
            gap = below[0].y - row[0].y - (below[0].height + row[0].height) / 2 - 2 * self.stub
            gap -= self.headroom[k + 1]
            for way in (-1, 1):
                bends = [(way * s.at(number), way * other.at(number), number) for s in row for number, other in s.below]
                bends = sorted(bend for bend in bends if bend[1] - bend[0] > gap / 2)
                needs = np.full((len(bends), len(bends)), -np.inf)
                for (i, one), (j, two) in combinations(enumerate(bends), 2):
                    if two[0] - one[0] < BESIDE and 0 < two[1] - one[1] < BESIDE:
                        slope = (1 - LEAD) * gap / (2 * (one[1] - one[0]))  # at the middle of the bend
                        apart = (self.wires[one[2]].width + self.wires[two[2]].width) / 2 + CLEARANCE
                        needs[i, j] = apart * np.hypot(1, slope) - slope * (two[0] - one[0] + two[1] - one[1]) / 2
                up, down = np.zeros((2, len(bends)))
                for j in range(len(bends)):
                    up[j], down[-1 - j] = (up + needs[:, j]).max(initial=0), (down + needs[-1 - j]).max(initial=0)
                lifts = np.clip((up - down) / 2, -0.27 * gap, 0.27 * gap).tolist()
                self.lifts |= {(number, k): lift for (_, _, number), lift in zip(bends, lifts, strict=True)}

    def route(self, number: int) -> Array:
        """From the source's box to the tip of the head. The last piece is straight, and longer than the head."""
        wire, chain = self.wires[number], self.chains[number]
        if len(chain) == 1:
            return self._loop(chain[0], wire)

        def at(slot: Place, side: int, away: float) -> complex:
            return complex(slot.at(number), slot.y + side * (slot.height / 2 + away))

        if number in self.arcs:
            start, end = (at(box, -1, self.stub) for box in chain)
            middle = _arch(start, end, self.arcs[number])
        else:
            bends = []
            for one, two in pairwise(chain):
                start, end = at(one, 1, self.stub), at(two, -1, self.stub + self.headroom[two.row])
                bends.append(_bend(start, end, self.lifts.get((number, one.row), 0.0)))
            middle = np.concatenate(bends)
        forwards = chain[0].node == wire.source
        first = at(chain[0], -1 if number in self.arcs else 1, 0 if forwards else CLEARANCE)
        points = np.array([first, *middle, at(chain[-1], -1, CLEARANCE if forwards else 0)])
        return points if forwards else points[::-1]

    def _loop(self, box: Place, wire: Wire) -> Array:
        radius = (wire.head + wire.width) / 4 + CLEARANCE / 2 + 0.5
        side = complex(box.x + box.width / 2, box.y - (wire.head - wire.width) / 4)
        turn = side + self._loop_reach(wire) - radius + radius * np.exp(1j * np.pi * (ALONG[::2] - 0.5))
        return np.array([side - 1j * radius, *turn, side + 1j * radius + CLEARANCE])


def _pull(slot: Place, sweep: int) -> float:
    """Where the neighbours are: those on the side that the sweep comes from, and on every third sweep all."""
    ends = slot.above + slot.below if sweep % 3 == 0 else slot.below if sweep % 2 else slot.above
    return sum(other.x for _, other in ends) / len(ends) if ends else slot.x


def _straightest(slot: Place) -> float:
    ends = [end for end in slot.above + slot.below if end[1].row != slot.row]
    places = [other.at(number) - slot.ports.get(number, 0.0) for number, other in ends]
    return sum(places) / len(places) if places else slot.x


def _port_order(box: Place, number: int, other: Place) -> tuple[int, float, int]:
    """Arcs take the outer ports, the shortest outermost, so that they nest."""
    if other.row != box.row:
        return 0, other.x, number
    side = 1 if other.x > box.x else -1
    return side, -other.x, side * number


def _pack(row: Sequence[Place], wishes: Sequence[float], left: float, right: float) -> None:
    """As near to the wishes as the slots can be, in their order and apart."""
    from scipy.optimize import isotonic_regression  # slow to import

    rooms = np.array([slot.room for slot in row])
    # Some of the width to spare goes round the boxes, so that a small web does not huddle.
    shares = np.array([1.0 if slot.node is not None else 0.15 for slot in row])
    rooms += shares * min(0.7 * (right - left - rooms.sum()) / shares.sum(), 36)
    offsets = rooms.cumsum() - rooms / 2 - np.array([slot.loop / 2 for slot in row])
    starts = isotonic_regression(np.array(wishes) - offsets).x.clip(left, right - rooms.sum())
    for slot, x in zip(row, (starts + offsets).tolist(), strict=True):
        slot.x = x


def _bend(start: complex, end: complex, lift: float) -> Array:
    """A cubic that leaves and arrives vertically, with its middle raised by `lift`."""
    lead, rest = 1j * LEAD * (end - start).imag, 1 - ALONG
    control = rest * (start + lead) + ALONG * (end - lead) - 1j * lift / 0.75
    return rest**3 * start + 3 * rest * ALONG * control + ALONG**3 * end


def _arch(start: complex, end: complex, rise: float) -> Array:
    """A flat top on two quarter circles."""
    reach = min(rise, abs(end - start) / 2) * np.sign((end - start).real)
    angles = ALONG[::3] / ALONG[::3][-1] * np.pi / 2
    across, up = reach * (1 - np.cos(angles)), -1j * rise * np.sin(angles)
    return np.concatenate([start + across + up, (end - across + up)[::-1]])
