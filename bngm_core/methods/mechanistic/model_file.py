"""A model file, checked and turned into a growth program. docs/own-model.md describes the format."""

import math
import os
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import tomlkit
from tomlkit.exceptions import TOMLKitError

from bngm_core.data.growth import Growth
from bngm_core.data.series import Series
from bngm_core.methods.mechanistic.expressions import Parser
from bngm_core.methods.solver.problem import SolverModel, standard_inputs
from bngm_core.numerics.program import Builder, Op, Program
from bngm_core.reading.cells.source import read_bytes
from bngm_core.reading.cells.text import decode
from bngm_core.runtime.errors import InputError, Note, listing, match, shown

MOST_CHARACTERS, MOST_ENTRIES, MOST_NETWORKS = 100_000, 500, 30
UNITS = 5
SECTIONS = ("growth", "terms", "parameters")
KEYS = ("start", "min", "max", "prior_sd", "fixed")


def model_text(source: Any) -> str:
    """From a path or a binary file. Text with a line break in it is the model itself."""
    if isinstance(source, str) and "\n" in source:
        return source
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise InputError("The mechanistic method needs a model. Give the path of a model file.", "model")
    return decode(read_bytes(source, 1 << 20))[0].rstrip() + "\n"


@dataclass(frozen=True)
class NeuralTerm:
    label: str
    register: int
    variables: tuple[int, ...]


@dataclass
class Equations:
    """A model as it is being written into a program."""

    series: Series
    builder: Builder
    registers: dict[str, int]
    named: dict[str, int] = field(default_factory=dict)  # the places of the user's free parameters
    fixed: dict[str, float] = field(default_factory=dict)
    rows: list[tuple[float, float, float, float]] = field(default_factory=list)  # start, min, max, prior sd
    inner: list[int] = field(default_factory=list)  # the places of the networks' hidden weights
    outer: list[int] = field(default_factory=list)
    networks: list[NeuralTerm] = field(default_factory=list)
    outputs: list[int] = field(default_factory=list)

    def add_parameter(self, name: str, entry: Any) -> None:
        place = f"the parameter {shown(name)}"
        entry = entry if isinstance(entry, dict) else {"start": entry}
        if unknown := [key for key in entry if key not in KEYS]:
            raise InputError(f"In {place}, {listing(unknown)} means nothing. Use {listing(KEYS)}.", "model")
        for key, value in entry.items():
            bound = key in ("min", "max") and isinstance(value, float) and math.isinf(value)
            if isinstance(value, bool) or not isinstance(value, int | float) or not (bound or abs(value) < 1e100):
                raise InputError(f"In {place}, {key} is {shown(value)}. Give a number.", "model")
        if ("fixed" in entry) == ("start" in entry) or ("fixed" in entry and len(entry) > 1):
            raise InputError(f"Give {place} either a start, with any bounds, or a fixed value alone.", "model")
        if "fixed" in entry:
            self.registers[name] = self.builder.constant(entry["fixed"])
            self.fixed[name] = entry["fixed"]
            return
        start = entry["start"]
        low = entry.get("min", -math.inf)
        high = entry.get("max", math.inf)
        if not low <= start <= high or low == high or entry.get("prior_sd", 1) < 1e-100:
            raise InputError(
                f"In {place}, the start must lie between min and max, and prior_sd above 0. Correct them.", "model"
            )
        # Unless the user says more, a prior just firm enough to hold a parameter that the data cannot.
        self.rows.append(
            (start, low, high, entry.get("prior_sd", 10 * abs(start) if abs(start) > 1e-100 else math.inf))
        )
        self.named[name], self.registers[name] = self.builder.parameters, self.builder.parameter()

    def write_network(self, owner: str, variables: list[int]) -> int:
        if len(self.networks) >= MOST_NETWORKS:
            raise InputError(f"The model has over {MOST_NETWORKS} neural terms. Use fewer.", "model")
        builder, first = self.builder, self.builder.parameters
        inputs = standard_inputs(builder, self.series)
        units = [
            builder.apply(Op.TANH, builder.dot([builder.one, *(inputs[k] for k in variables)])) for _ in range(UNITS)
        ]
        hidden = builder.parameters
        # In units of one per sample, so that the prior does not depend on the unit of time.
        register = builder.scale(builder.dot([*units, builder.one]), 1 / self.series.step)
        self.inner += range(first, hidden)
        self.outer += range(hidden, hidden + UNITS)
        self.rows += [(0.0, -math.inf, math.inf, 1.0)] * (hidden - first + UNITS) + [(0.0, -math.inf, math.inf, 100.0)]
        label = f"nn({', '.join(self.series.variables[k] for k in variables)}) in {owner}"
        repeats = sum(network.label.startswith(label) for network in self.networks)
        self.networks.append(NeuralTerm(label + (f" ({repeats + 1})" if repeats else ""), register, tuple(variables)))
        return register

    def model(self) -> SolverModel:
        start, low, high, prior_sd = np.array(self.rows, float).reshape(-1, 4).T
        program, outer = self.builder.finish(self.outputs), np.array(self.outer, int)
        return SolverModel(program, start, start, prior_sd, (low, high), outer, bool(self.networks))

    def warnings(self) -> list[Note]:
        """A growth that is zero without its own species, whatever the rest, was most likely written as dN/dt."""
        series, rng = self.series, np.random.default_rng(0)
        count = len(series.species)
        growth = Growth(self.builder.finish(self.outputs), rng.uniform(0.5, 1.5, (1, self.builder.parameters)))
        points = np.tile(np.nanmax(np.abs(series.values), axis=0), (count + 1, 1))
        points[range(count), range(count)] = 0  # the last point has every species
        rates = growth.rates(points)[0, :, :count]
        if not (names := [name for k, name in enumerate(series.species) if rates[k, k] == 0 != rates[-1, k]]):
            return []
        text = (
            f"The growth of {listing(names)} is zero when the species itself is, so it looks like dN/dt. It is fitted "
            "as per-capita growth, dN/dt divided by N. If you meant dN/dt, divide it by the species."
        )
        return [Note("warning", text, "not_per_capita")]

    def network_program(self) -> Program:
        return self.builder.finish([network.register for network in self.networks])


def sections(text: str) -> list[dict[str, Any]]:
    """The entries of each of SECTIONS."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"The model is over {MOST_CHARACTERS:,} characters long. Shorten it.", "model")
    try:
        document = tomlkit.parse(text).unwrap()
    except (ValueError, TOMLKitError) as error:
        raise InputError(
            f"The model file is not valid TOML: {str(error)[:200]}. Check its quotes and brackets.", "model"
        ) from None
    if wrong := [name for name, value in document.items() if name not in SECTIONS or not isinstance(value, dict)]:
        raise InputError(
            f"The model has {listing(wrong)} outside its sections. Use [growth], [terms] and [parameters].", "model"
        )
    if sum(map(len, document.values())) > MOST_ENTRIES:
        raise InputError(f"The model has over {MOST_ENTRIES} entries. Use fewer.", "model")
    return [document.get(name, {}) for name in SECTIONS]


def read_model(text: str, series: Series) -> Equations:
    growth, terms, parameters = sections(text)
    equations = Equations(series, Builder(len(series.variables)), {name: k for k, name in enumerate(series.variables)})
    clash = [name for name in (*parameters, *terms) if name in series.variables or name in terms.keys() & parameters]
    if clash:
        raise InputError(f"{listing(clash)} names two things in the model. Rename the parameter or term.", "model")
    for name, entry in parameters.items():
        equations.add_parameter(name, entry)

    def written(place: str, owner: str, expression: Any) -> int:
        if not isinstance(expression, str):
            remedy = "Write it as text in quotes, and put quotes around a name with a dot."
            raise InputError(f"In the model, {place} is no expression. {remedy}", "model")
        network = partial(equations.write_network, owner)
        return Parser(expression, place, equations.builder, equations.registers, series.variables, network).whole()

    for name, expression in terms.items():
        equations.registers[name] = written(f"the term {shown(name)}", name, expression)
    found = {}
    for name, expression in growth.items():
        register = written(f"the growth of {shown(name)}", name, expression)
        found[match(name, series.targets, "model", "selected species")] = register
    if lacking := [name for name in series.targets if name not in found]:
        raise InputError(f"The model gives no growth for {listing(lacking)}. Write one, or unselect it.", "model")
    equations.outputs = [found[name] for name in series.targets]
    program = equations.builder.finish(equations.outputs)
    if idle := [name for name in parameters if equations.registers[name] not in program.needs]:
        raise InputError(f"No growth depends on the parameter {listing(idle)}. Use it, or remove it.", "model")
    return equations
