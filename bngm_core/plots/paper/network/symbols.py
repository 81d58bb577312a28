"""The look of nodes and links. Shape says all that colour does."""

from collections.abc import Iterable, Sequence

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import Artist, line, rectangle, shape
from bngm_core.plots.paper.links import CHANGED, INKS, Effect, Link, Role
from bngm_core.plots.paper.network.layout import Wire
from bngm_core.plots.paper.parts import BADGE, SAMPLE, Key, badge, number_text
from bngm_core.text.support import Evidence

THINNEST = 0.5  # many journals refuse finer lines
SMALLEST_HEAD = 4.6  # at which a point, a dot and a diamond can be told apart


def wire_of(link: Link, scale: float) -> Wire:
    """`scale` is the width of a link of strength 1."""
    width = max(THINNEST, scale * link.strength)
    tail = BADGE if link.letter and link.source != link.target else 0.0
    return Wire(link.source, link.target, width, max(3.2 + 1.4 * width, SMALLEST_HEAD), tail)


def node_shape(role: Role, centre: complex, size: complex) -> Artist:
    low, high = centre - size / 2, centre + size / 2
    left, top, right, bottom = low.real, low.imag, high.real, high.imag
    if role is Role.TREATMENT:
        corners = [complex(left + 4, top), complex(right - 4, top), complex(right, centre.imag)]
        return shape(np.array([*corners, *(2 * centre - corner for corner in corners)]), Ink.SHADE, Ink.TEXT, 1.1)
    if role is Role.DRIVER:
        return shape(rectangle(left, top, right, bottom), Ink.SHADE, Ink.GREY)
    if role is Role.TRAIT:
        return shape(rectangle(left, top, right, bottom), Ink.PAPER, Ink.TEXT, 0.7)
    return shape(rectangle(left, top, right, bottom, min(6, size.imag / 2)), Ink.PAPER, Ink.TEXT, 0.7)


def link_marks(link: Link, wire: Wire, route: Array, hover: str = "") -> tuple[Artist, list[Artist]]:
    """The shaft, and the head with any badge."""
    ink, tip = INKS[link.effect], route[-1]
    forwards = wire.head * (tip - route[-2]) / abs(tip - route[-2])
    outline, overlap = {
        Effect.POSITIVE: (np.array([0, -1 + 0.5j, -1 - 0.5j]), 0.95),
        Effect.NEGATIVE: (np.array([0.5j, -0.5j, -0.28 - 0.5j, -0.28 + 0.5j]), 0.2),
        Effect.HUMPED: (np.array([0, -0.5 + 0.5j, -1, -0.5 - 0.5j]), 0.5),
        Effect.SEASONAL: (0.42 * (np.exp(2j * np.pi * np.arange(20) / 20) - 1), 0.5),
    }[link.effect]
    dash = (2 + 1.5 * max(wire.width, 1.0), 2.0)
    dashes = {Evidence.UNTESTED: dash, Evidence.AMBIGUOUS: dash, Evidence.OPEN: (1.0, 1.8)}.get(link.evidence, ())
    shaft = line(np.append(route[:-1], tip - overlap * forwards), ink, wire.width, dashes, hover)
    ends: list[Artist] = [shape(tip + forwards * outline, ink, hover=hover)]
    if wire.badge:
        outwards = (route[1] - route[0]) / abs(route[1] - route[0])
        ends += badge(link.letter, route[0] + outwards * (BADGE / 2 + 0.8), ink)
    return shaft, ends


def sign_keys(links: Sequence[Link], roles: Iterable[Role], with_evidence: bool) -> list[Key]:
    """Only for what is drawn."""
    keys = []
    for effect in (each for each in Effect if any(link.effect is each for link in links)):
        example = Link("source", "target", effect)
        shaft, ends = link_marks(example, wire_of(example, 1.2), np.array([0j, SAMPLE]))
        keys.append(Key(effect.value, [shaft, *ends]))
    for evidence in sorted({link.evidence for link in links} - {Evidence.SUPPORTED}, key=lambda each: each.rank):
        example = Link("source", "target", Effect.SEASONAL, evidence)  # which is grey
        shaft, ends = link_marks(example, wire_of(example, 1.2), np.array([0j, SAMPLE + 2]))
        keys += [Key(evidence.value, [shaft, *ends[1:]])] if with_evidence else []
    if any(link.changed for link in links):
        keys.append(Key("differs between the two", badge(CHANGED, SAMPLE / 2, Ink.GREY)))
    if (kinds := set(roles)) != {Role.SPECIES}:
        keys += [Key(each.value, [node_shape(each, SAMPLE / 2, SAMPLE + 8j)]) for each in Role if each in kinds]
    return keys


def width_keys(strongest: float, scale: float) -> list[Key]:
    rounds = np.outer(10 ** (np.floor(np.log10(strongest)) + np.arange(-1, 2)), [1, 2, 5]).ravel()
    values = [value for value in rounds.tolist() if THINNEST / scale <= value <= 1.3 * strongest][-3:]
    samples = [Key(number_text(value), [line([0, SAMPLE], Ink.GREY, scale * value)]) for value in values]
    return [Key("Standardised effect"), *samples]
