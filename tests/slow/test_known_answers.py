"""Many fits to systems whose answers are known: calibration, delays, changes, surveys, catches and rival webs."""

import numpy as np
import pytest

from benchmarks import mcmc, scoring, systems
from benchmarks.answers import questions
from benchmarks.answers.trials import Trial, fitted, generations
from benchmarks.cases import Case
from bngm_core import compare

SIMULATED = [check for check in questions.CHECKS if check is not questions.west_long_lake_agrees_with_the_literature]


@pytest.mark.parametrize("check", SIMULATED, ids=lambda check: check.__name__)
def test_the_questions_that_papers_ask(check):
    holds, figure = check(Trial())
    assert holds, figure


def test_intervals_and_support_are_calibrated():
    rng, cases = np.random.default_rng(7), []
    for k in range(120):
        seen = systems.observe(systems.sparse_web(3, rng, k % 3), np.arange(5.0, 85), rng, 0.05, 0.15)
        cases.append(Case(str(k), "webs", *seen))
    figures = scoring.figures(scoring.score(scoring.product("refined"), cases))
    assert 0.85 <= figures["covered"] <= 0.96
    assert figures["false"] <= 0.06 and figures["reversed"] <= 0.02 and figures["found"] >= 0.75


def test_the_posterior_of_one_species_agrees_with_mcmc():
    def alone(rng):
        table = generations(lambda _, past: 0.6 * past[-1], 100, rng).drop(columns="B")
        return fitted(table, allow=[], dynamics="generations")

    differences = mcmc.compare(alone, 3000)
    assert (differences["draws"] > 500).all()
    assert differences[["mean", "lower", "upper"]].abs().max(axis=None) < mcmc.BOUND


def test_a_web_with_the_wrong_sign_predicts_worse():
    table = generations(lambda _, past: 0.5 * past[-1] + [0, 0.5 * past[-1][0]], 300, np.random.default_rng(0))
    ranked = compare({sign: fitted(table, signs={"B": {"A": sign}}) for sign in "-+"})
    assert ranked["model"].tolist() == ["+", "-"] and ranked["worse"].tolist() == [False, True]
