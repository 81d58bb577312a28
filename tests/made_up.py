"""Results whose growth is known exactly, and which take no fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bngm_core import Result, read_series
from bngm_core.data.fit import Fit, FittedPath, Noise
from bngm_core.data.growth import Growth
from bngm_core.methods.registry import make_options
from bngm_core.numerics.program import Builder, Op
from bngm_core.runtime.errors import Note

# What a fit of this method carries, so that every page and the report can describe it.
AS_SMAP = {
    "method": "smap",
    "options": make_options("smap", {"locality": 0.0}).values(),
    "tables": {"locality": pd.DataFrame({"target": ["all"], "locality": [0.0]})},
}


def _path(series, growth):
    change, size = np.gradient(series.values, axis=0), len(series.targets)
    change[:, :size] = growth.rates(series.values).mean(axis=0) * series.values[:, :size]
    return FittedPath(*[series.values] * 3, change)


def linear_result(series, members, **fields):
    """`members` is (member, target, 1 + source): each target's growth is a constant plus a term for each source."""
    members, builder = np.array(members, float), Builder(len(series.variables))
    outputs = [builder.dot([builder.one, *range(builder.inputs)]) for _ in series.targets]
    growth = Growth(builder.finish(outputs), members.reshape(len(members), -1))
    return Result(Fit(series, growth, _path(series, growth), **AS_SMAP, **fields))


def changed(result, **fields):
    return Result(replace(result.fit, **fields))


def community(size, rows=30):
    """Species that wander about 1, of which each raises the next and lowers the one before. All are 90% likely."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(0, 0.3, (rows, size))).add_prefix("sp").assign(year=2000 + np.arange(rows))
    effects = (np.eye(size, k=-1) - np.eye(size, k=1)) * np.linspace(0.2, 0.5, size) - np.eye(size)
    members = np.column_stack([-effects.sum(axis=1), effects]) + rng.normal(0, 0.01, (20, size, size + 1))
    evidence = {"supported": effects != 0, "link_probability": np.where(effects, 0.9, 0.1), "imposed": effects > 9}
    return linear_result(read_series(table), members, evidence=evidence)


def humped():
    """Growth is 1.2 - alga - (heat - 15)² / 100, and heat goes evenly from 10 to 20 and back."""
    heat = np.tile(np.r_[10:21, 20:9:-1], 2).astype(float)
    table = pd.DataFrame({"year": 1980 + np.arange(44), "alga": 1 + 0.1 * np.sin(np.arange(44)), "heat": heat})
    series, builder = read_series(table, drivers=["heat"]), Builder(2)
    away = builder.scale(1, 1, -15)
    program = builder.finish([builder.dot([builder.one, 0, builder.apply(Op.MULTIPLY, away, away)])])
    growth = Growth(program, np.array([[1.2, -1, -0.01]]) * np.array([[0.95], [1.05]]))
    evidence = {"supported": np.array([[True, True]]), "humped": np.array([[False, True]])}
    return Result(Fit(series, growth, _path(series, growth), evidence, **AS_SMAP))


def noise(size, process=0.0, error=0.0, members=1):
    shape = members, size
    return Noise(np.full(shape, process), np.zeros(shape), np.full(shape, error), np.zeros((1, size, size)))


def cycling(growing_in):
    """Predator and prey about (1, 1), whose cycles grow in that many of 50 members and fade on average."""
    time = np.arange(30.0)
    series = read_series(pd.DataFrame({"time": time, "prey": 1 + np.sin(time) / 2, "hunter": 1 - np.cos(time) / 2}))
    evidence = {"supported": np.array([[True, True], [True, False]])}
    own = np.where(np.arange(50) < growing_in, 0.002, -0.5)
    return linear_result(series, [[[1 - each, each, -1], [-1, 1, 0]] for each in own], evidence=evidence)


def graded():
    """`community(3)` with every verdict. The experiment's sign is against the model's, and sp2 on sp1 is ambiguous."""
    result = community(3)
    evidence = np.array([["supported", "experiment", "small"], ["supported", "supported", "ambiguous"], ["open"] * 3])
    ambiguous = evidence == "ambiguous"
    columns = {
        "evidence": evidence,
        "supported": np.isin(evidence, ["supported", "experiment"]),
        "direction": np.array([[-1, 1, 1], [1, -1, -1], [1, 1, -1]]),
        "rival": np.where(ambiguous, "partners", ""),
        "effect_without_rival": np.where(ambiguous, -0.8, np.nan),
    }
    causes = pd.DataFrame({"cause": ["season", "partners"], "target": "sp1", "probability": 0.5, "share": 0.1})
    return changed(result, evidence={**result.fit.evidence, **columns}, tables={**result.fit.tables, "causes": causes})


def changing():
    """`community(3)`, in which sp0's effect on sp2 flips in 2015, and its effect on sp1 comes late."""
    result = community(3)
    links = result.interactions()
    table = links[["target", "source"]].assign(first=links["standardised_effect"], second=links["standardised_effect"])
    table.loc[6, ["first", "second"]] = 0.9, -0.6
    difference = table["second"] - table["first"]
    table = table.assign(
        difference=difference, lower=difference - 0.4, upper=difference + 0.4, supported=difference != 0
    )
    effect = np.array([0.0, 0.1, 0.5])
    lags = pd.DataFrame({"target": "sp1", "source": "sp0", "lag": [0.0, 1, 2], "effect": effect})
    tables = {"changes": table, "lags": lags.assign(lower=effect - 0.1, upper=effect + 0.1)}
    evidence = {**result.fit.evidence, "lag": np.array([[0, 0, 0], [1.83, 0, 0], [0, 0, 0]])}
    note = Note(
        "read", "The links may differ.", "vary_by", {"by": "year", "first": "before 2015", "second": "after 2015"}
    )
    return changed(result, evidence=evidence, tables={**result.fit.tables, **tables}, notes=(note,))
