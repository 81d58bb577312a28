import argparse

import pytest

from bngm_core import InputError, fit, read_series
from bngm_core.cli.questions import add_questions, answer, is_asking
from bngm_core.runtime.work import Progress
from tests.analysis.checks.test_refits import ricker
from tests.made_up import graded


def flags(line):
    add_questions(parser := argparse.ArgumentParser())
    return parser.parse_args(line.split())


def test_a_detail_without_its_question_is_refused():
    assert not is_asking(flags("")) and is_asking(flags("--chance"))
    with pytest.raises(InputError, match="--plan belongs to"):
        is_asking(flags("--check --plan sites"))


def test_flags_give_the_tables_of_the_python_calls_and_words_for_each():
    def fitted():
        return fit(read_series(ricker(30, 1.5, 1)), "smap", locality=0.1)

    result = fitted()
    assert not answer(result, flags(""), Progress()).tables
    line = "--chance 19 --power 60 --repeats 5 --whole-web --bifurcation x --values 0 0.1 --forecast-skill"
    answers = answer(result, flags(line), Progress())
    assert answers.tables["chance"].equals(fitted().chance_check(19)) and b"[growth]" in answers.files["equations.toml"]
    for words in ("Chance alone gives", "(60 samples), expect", "net effects", "growth of y =", "naive forecasts"):
        assert words in " ".join(answers.lines)
    assert any(line.startswith("[holds] More x raises") for line in answer(result, flags("--check"), Progress()).lines)


def test_an_ambiguous_link_comes_with_the_flag_that_assumes_nothing_unrecorded():
    assert answer(graded(), flags(""), Progress()).lines[0].endswith("fit again with --allow=season.")
