"""Delays, links that change, known errors, surveys, catches and rival webs, on systems whose answers are known."""

import numpy as np
import pytest

from benchmarks.answers import questions
from benchmarks.answers.trials import Trial, fitted, generations
from bngm_core import compare

SIMULATED = [check for check in questions.CHECKS if check is not questions.west_long_lake_agrees_with_the_literature]


@pytest.mark.parametrize("check", SIMULATED, ids=lambda check: check.__name__)
def test_the_questions_that_papers_ask(check):
    holds, figure = check(Trial())
    assert holds, figure


def test_a_web_with_the_wrong_sign_predicts_worse():
    table = generations(lambda _, past: 0.5 * past[-1] + [0, 0.5 * past[-1][0]], 300, np.random.default_rng(0))
    ranked = compare({sign: fitted(table, signs={"B": {"A": sign}}) for sign in "-+"})
    assert ranked["model"].tolist() == ["+", "-"] and ranked["worse"].tolist() == [False, True]
