"""The look of nodes and links. Shape says all that colour does."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import Line, Mark, Shape, rectangle, ring, segment
from bngm_core.plots.paper.links import INKS, Effect, Evidence, Link, Role
from bngm_core.plots.paper.network.layout import Wire
from bngm_core.plots.paper.parts import SAMPLE, Key, number_text

THINNEST = 0.5  # many journals refuse finer lines
SMALLEST_HEAD = 4.6  # at which a point, a dot and a diamond can be told apart


def wire_of(link: Link, scale: float) -> Wire:
    """`scale` is the width of a link of strength 1."""
    width = max(THINNEST, scale * link.strength)
    return Wire(link.source, link.target, width, max(3.2 + 1.4 * width, SMALLEST_HEAD))


def node_shape(role: Role, centre: complex, size: complex) -> Shape:
    low, high = centre - size / 2, centre + size / 2
    left, top, right, bottom = low.real, low.imag, high.real, high.imag
    if role is Role.TREATMENT:
        corners = [complex(left + 4, top), complex(right - 4, top), complex(right, centre.imag)]
        return Shape(np.array([*corners, *(2 * centre - corner for corner in corners)]), Ink.SHADE, Ink.TEXT, 1.1)
    if role is Role.DRIVER:
        return Shape(rectangle(left, top, right, bottom), Ink.SHADE, Ink.GREY)
    if role is Role.TRAIT:
        return Shape(rectangle(left, top, right, bottom), Ink.PAPER, Ink.TEXT, 0.7)
    return Shape(rectangle(left, top, right, bottom, min(6, size.imag / 2)), Ink.PAPER, Ink.TEXT, 0.7)


def link_marks(link: Link, wire: Wire, route: Array, hover: str = "") -> tuple[Line, Shape]:
    """The shaft and the head."""
    ink, tip = INKS[link.effect], route[-1]
    forwards = wire.head * (tip - route[-2]) / abs(tip - route[-2])
    outline, overlap = {
        Effect.POSITIVE: (np.array([0, -1 + 0.5j, -1 - 0.5j]), 0.95),
        Effect.NEGATIVE: (np.array([0.5j, -0.5j, -0.28 - 0.5j, -0.28 + 0.5j]), 0.2),
        Effect.HUMPED: (np.array([0, -0.5 + 0.5j, -1, -0.5 - 0.5j]), 0.5),
        Effect.SEASONAL: (ring(-0.42, 0.42), 0.5),
    }[link.effect]
    dash = max(wire.width, 1.0)
    dashes = {Evidence.SUPPORTED: (), Evidence.UNTESTED: (2 + 1.5 * dash, 2.0), Evidence.WEAK: (1.0, 1.8)}
    shaft = Line(np.append(route[:-1], tip - overlap * forwards), ink, wire.width, dashes[link.evidence], hover)
    return shaft, Shape(tip + forwards * outline, ink, hover=hover)


def _sample(link: Link) -> list[Mark]:
    return list(link_marks(link, wire_of(link, 1.2), segment(0, SAMPLE)))


def sign_keys(links: Sequence[Link], roles: Iterable[Role], with_evidence: bool) -> list[Key]:
    """Only for what is drawn."""
    effects = {link.effect for link in links}
    evidence = {link.evidence for link in links}
    kinds = set(roles)
    plain = Link("", "", Effect.POSITIVE)
    keys = [Key(each.value, _sample(replace(plain, effect=each))) for each in Effect if each in effects]
    for each in (Evidence.UNTESTED, Evidence.WEAK):
        shaft, _ = link_marks(replace(plain, evidence=each), wire_of(plain, 1.2), segment(0, SAMPLE + 5))
        if with_evidence and each in evidence:
            keys.append(Key(each.value, [replace(shaft, ink=Ink.TEXT)]))
    if kinds != {Role.SPECIES}:
        keys += [Key(each.value, [node_shape(each, SAMPLE / 2, SAMPLE + 8j)]) for each in Role if each in kinds]
    return keys


def width_keys(strongest: float, scale: float) -> list[Key]:
    rounds = np.outer(10 ** (np.floor(np.log10(strongest)) + np.arange(-1, 2)), [1, 2, 5]).ravel()
    values = [value for value in rounds.tolist() if THINNEST / scale <= value <= 1.3 * strongest][-3:]
    samples = [Key(number_text(value), [Line(segment(0, SAMPLE), Ink.GREY, scale * value)]) for value in values]
    return [Key("Standardised effect"), *samples]
