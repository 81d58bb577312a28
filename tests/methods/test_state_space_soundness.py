"""The fit converges, its estimates, intervals and verdicts agree, and harmless things in the data do no harm."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks.answers import sound
from benchmarks.answers.trials import Trial, chain, fitted
from benchmarks.field import communities
from benchmarks.links import as_series
from bngm_core import fit, read_series
from bngm_core.methods.state_space.copies import find_copies
from tests.known import noted

FAMILIES = ["plain", "hidden", "weather", "proportions"]


@cache
def field_fit(family):
    return fit(as_series(getattr(communities, family)(np.random.default_rng(0), 4, 3, 60)))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_objective_never_falls_and_the_fit_converges(family):
    result = field_fit(family)
    trace = result.details("convergence")
    assert len(trace) > 3 and trace["round"].tolist() == list(range(len(trace)))
    assert (np.diff(trace["objective"]) >= 0).all() and not noted(result, "unconverged")


@pytest.mark.parametrize("family", FAMILIES)
def test_an_estimate_its_interval_and_its_verdict_agree(family):
    table = field_fit(family).interactions()
    for estimate, prefix in (("standardised_effect", "standardised_"), ("mean_effect", "")):
        lower, upper = table[f"{prefix}lower"], table[f"{prefix}upper"]
        assert ((table[estimate] - lower) / (upper - lower)).between(0.4, 0.6).all()
    supported = table.query("supported and not humped")
    assert len(supported) and (supported["link_probability"] > 0.5).all()
    assert (supported[["standardised_lower", "standardised_upper"]].mul(supported["direction"], axis=0) > 0).all(
        axis=None
    )


def test_a_species_counted_twice_is_named():
    rng = np.random.default_rng(0)
    table = chain(np.arange(60.0), rng)
    result = fitted(table.assign(D=3 * table["B"] * rng.lognormal(0, 0.01, 60)))
    assert [note.fields["species"] for note in result.notes if note.code == "counted_twice"] == [["B", "D"]]
    assert not noted(fitted(table), "counted_twice")


def test_species_that_rise_alike_from_their_inocula_are_no_copies():
    ends = 0.5 * np.random.default_rng(0).lognormal(0, 0.15, (8, 2))
    table = pd.DataFrame(np.vstack([np.full((8, 2), 0.001), ends]), columns=["A", "B"])
    table = table.assign(time=np.repeat([0, 48], 8), well=list("abcdefgh") * 2)
    assert not find_copies(read_series(table, time="time", replicate="well"))[0].any()


@pytest.mark.parametrize("check", sound.SIMULATED, ids=lambda check: check.__name__)
def test_what_any_sound_answer_must_do(check):
    holds, figure = check(Trial())
    assert holds, figure
