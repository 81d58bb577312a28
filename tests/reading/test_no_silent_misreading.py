"""One known table, written in many layouts and under real names. Each is read rightly, or asks.

A question counts only if its answers, or the true roles of the columns that it flags, lead to the known table. So an
unrelated warning excuses nothing.
"""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from bngm_core.reading.describe import outlined
from bngm_core.reading.read import read
from bngm_core.runtime.errors import InputError
from tests.known import give

# Many of them hold a word that also names weather, a place, gear, a time or a statistic.
TAXA = [
    "Snow goose", "Signal crayfish", "Phage T4", "Lake trout", "Log perch", "Water vole", "Rain frog", "Day gecko",
    "Long-eared owl", "Reef heron", "Simpson's stopper", "Ice krill", "Net-winged midge", "Island fox", "Key deer",
    "Common tern", "Pond snail", "Ring ouzel", "Wind scorpion", "Bacillus sp. PH3", "E. coli K-12", "T7", "Host",
    "Daphnia pulex", "Microtus agrestis", "Lièvre", "Wühlmaus", "Cod", "TP", "SE", "DM", "MON", "Plot 1 Hare",
]  # fmt: skip
PLACES = {
    "Site": ["Abisko", "Kluane"], "lakeID": ["Paul", "Peter"], "See": ["Bodensee", "Müggelsee"], "Plot": [3, 7],
    "Treatment": ["control", "warmed"], "basin": ["North", "South"], "Chemostat": [1, 2], "dose": [0.5, 2.5],
}  # fmt: skip
UNITS = ["", "", " (n)", " (ind/L)", " per ha", " (cells/ml)"]
SPECIES_COLUMNS = ["Species", "taxon", "scientific_name", "Art", "organism", "kind", "identified_species"]
VALUE_COLUMNS = ["Count", "abundance", "density", "Anzahl", "N", "cells", "popvalue"]
SIZE = 12
STEPS = np.arange(SIZE)
DATES = pd.date_range("2019-01-14", periods=SIZE, freq="17D")
# Each is evenly spaced, and in the order of time.
TIMES = [
    {"Year": 1990 + STEPS},
    {"Jahr": 1990 + STEPS},
    {"brood.year": 1990 + STEPS},
    {"Day": 3 * STEPS},
    {"Time (h)": 6 * STEPS},
    {"Date": DATES.strftime("%Y-%m-%d")},
    {"Datum": DATES.strftime("%d.%m.%Y")},
    {"Anno": 2000 + STEPS // 4, "Mese": 1 + 3 * (STEPS % 4)},
    {"cal yr BP": 1200 - 100 * STEPS},
    {"Year (BC/AD)": 100 * STEPS - 500},
    {"Days before/after treatment": STEPS - 4},
    {"Age (ka)": 14 - STEPS},
    {"Time": [f"{9 * step // 24}.{9 * step % 24:02}:00:00" for step in STEPS]},
    {"Time": [f"{90 * step // 60} h {90 * step % 60} min" for step in STEPS]},
]
# Columns that are no species, from the random numbers of each row and the species' values.
BESIDE = {
    "Temperature": lambda noise, _: (4 + 15 * noise).round(1),
    "water_temp": lambda noise, _: (4 + 15 * noise).round(),
    "Snow depth": lambda noise, _: (90 * noise).round(),
    "pH": lambda noise, _: (6 + 2 * noise).round(2),
    "gpsLat": lambda noise, _: (51 + noise / 10).round(3),
    "meandepth": lambda noise, _: (5 + 20 * noise).round(),
    "Trap nights": lambda noise, _: (80 + 40 * noise).round(),
    "QC flag": lambda noise, _: (1 + 2 * noise).round(),
    "sampleID": lambda noise, _: 4000 + noise.argsort(),
    "All": lambda _, values: values.sum(axis=1),
    "Total": lambda noise, values: values.sum(axis=1) + (9 * noise).round(),
    "Observer": lambda noise, _: np.where(noise < 0.5, "AB", "CD"),
}
LAYOUTS = ["wide", "wide", "long", "long", "transposed", "across", "occurrences"]


@dataclass
class Case:
    text: str
    species: list[str]
    values: np.ndarray  # (row, species), run by run
    roles: dict[str, str]  # of the columns that are used

    def is_read_as(self, series):
        if sorted(series.species) != sorted(self.species) or len(series.time) != len(self.values):
            return False
        found = series.observed[:, [series.variables.index(name) for name in self.species]]
        steps = np.diff(series.time[:SIZE])
        return np.allclose(found, self.values, equal_nan=True) and np.allclose(steps, steps.mean(), rtol=0.03)


def written(seed):
    random = np.random.default_rng(seed)

    def one(options):
        return list(options)[random.integers(len(options))]

    layout, runs, unit = one(LAYOUTS), one([1, 1, 2]), one(UNITS)
    runs = 1 if layout in ("transposed", "occurrences") else runs
    species = [str(name) + unit * (layout == "wide") for name in random.choice(TAXA, one([2, 3, 4]), replace=False)]
    phase = random.uniform(0, 6, (runs, 1, len(species)))
    values = np.exp(3.2 + np.sin(STEPS[:, None] + phase) + random.normal(0, 0.2, (runs, SIZE, len(species))))
    values = values.reshape(-1, len(species)).round(0 if layout == "occurrences" else one([0, 0, 2]))
    time = one(TIMES) if layout in ("wide", "long") else TIMES[0]
    keys = pd.DataFrame({name: np.tile(cells, runs) for name, cells in time.items()})
    if runs > 1:
        place = one(PLACES)
        keys[place] = np.repeat(PLACES[place], SIZE)
    table, beside = pd.DataFrame(values.copy(), columns=species), pd.DataFrame(index=keys.index)
    for name in random.choice(list(BESIDE), one([0, 1, 2]), replace=False) if layout in LAYOUTS[:5] else ():
        beside[str(name)] = BESIDE[name](random.random(len(keys)), values)
    if layout != "occurrences" and not {"All", "Total"} & set(beside) and random.random() < 0.3:
        lost = slice(start := random.integers(1, 8), start + one([1, 2, 3]))
        table.iloc[lost, 0], values[lost, 0] = one([999, 9999, -999, -99, np.nan]), np.nan
    column, value = one(SPECIES_COLUMNS), one(VALUE_COLUMNS)
    long = pd.concat([keys, beside, table], axis=1).melt([*keys, *beside], var_name=column, value_name=value)
    if layout == "wide":
        table = pd.concat([keys, *([beside, table] if one([0, 1]) else [table, beside])], axis=1)
    elif layout == "long":
        table = long.sort_values(list(keys)[0], kind="stable") if one([0, 1]) else long
    elif layout == "transposed":
        table = pd.concat([table, beside.select_dtypes("number")], axis=1).set_index(keys["Year"]).T
        table = table.add_prefix(one(["", "X"])).rename_axis("Species").reset_index()
    elif layout == "across":
        table = long.pivot(index=[*list(keys)[1:], column], columns="Year", values=value).add_prefix(one(["", "X"]))
        table = table.reset_index()
        table.insert(0, "id", 101 + 3 * np.arange(len(table)))
    else:
        rows = long.loc[long.index.repeat(long[value].astype(int))]
        table = pd.DataFrame({"gbifID": 7000 + np.arange(len(rows)), "species": rows[column].to_numpy()})
        table["eventDate"] = (rows["Year"].astype(str) + one(["-06-01", "-06-01/05"])).to_numpy()
    text = table.to_csv(index=False, sep=one(",;\t"), float_format="%.10g")
    roles = dict.fromkeys(keys, "run") | dict.fromkeys(time, "time") | dict.fromkeys(species, "species")
    roles |= {column: "species' name", value: "value", "Value": "value"}
    return Case(
        one(["", "", "Survey of 2019\n\n"]) + text + one(["", "", "\nSource: J. Doe\n"]), species, values, roles
    )


def clicks_needed(case, most=5):
    """How many answers lead to the known table, searching breadth first; None if none do."""
    trials, seen = [{}], set()
    for clicks in range(most + 1):
        following = []
        for choices in trials:
            reading = read(file := io.BytesIO(case.text.encode()), choices)
            if isinstance(series := reading.series, InputError):
                answers = series.answers
            elif case.is_read_as(series):
                return clicks
            else:
                answers = [answer for note in series.notes if note.kind == "warning" for answer in note.answers]
            steps = [choices | answer.choices for answer in answers]
            for each in outlined(reading).columns:
                if each.flagged and each.role != (role := case.roles.get(each.name, "left out")):
                    steps.append(give(file, role, each.name, **choices))
            if getattr(series, "choice", None) == "time":
                steps.append(
                    give(file, "time", *(name for name in case.roles if case.roles[name] == "time"), **choices)
                )
            for made in steps:
                following += [made] * ((key := repr(sorted(made.items()))) not in seen)
                seen.add(key)
        trials = following
    return None


@pytest.mark.parametrize("seed", range(150))
def test_a_known_table_is_read_rightly_or_the_answers_lead_to_it(seed):
    case = written(seed)
    assert clicks_needed(case) is not None, case.text
