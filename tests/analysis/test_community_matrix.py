"""The community matrix, the draws and the comparison of models, against values worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import bngm_core
from bngm_core import InputError, read_series
from bngm_core.cli import main
from bngm_core.runtime.errors import Note
from bngm_core.text.checks import comparison_lines
from tests.made_up import changed, community, humped, linear_result

JACOBIAN = np.array([[-0.4, -0.35], [0.3, -0.5]])
REST = np.array([200.0, 5.0])


def at_rest(gap, step=0.0, names=("prey", "hunter")):
    """Lotka-Volterra growth with that Jacobian in logs, and densities whose mean is the equilibrium."""
    wobble = 1 + 0.1 * np.tile([[1, 1], [-1, 1], [1, -1], [-1, -1]], (4, 1))
    series = read_series(pd.DataFrame(REST * wobble, columns=names).assign(time=gap * np.arange(16)))
    result = linear_result(series, [np.column_stack([-JACOBIAN.sum(axis=1), JACOBIAN / REST])])
    return changed(result, growth=replace(result.fit.growth, step=step))


def matrix(result):
    return result.community_matrix()["mean"].to_numpy().reshape(2, 2)


def test_a_flow_s_matrix_is_what_becomes_of_a_small_nudge_in_one_gap():
    def nudged(start):
        return solve_ivp(lambda _, x: JACOBIAN @ np.expm1(x), (0, 3), start, rtol=1e-10, atol=1e-14).y[:, -1]

    np.testing.assert_allclose(matrix(at_rest(3)).T, [nudged(1e-5 * each) / 1e-5 for each in np.eye(2)], atol=1e-4)


def test_a_map_s_matrix_measures_and_shocks():
    result, b = at_rest(1, step=1.0), np.array([[0.6, -0.35], [0.3, 0.5]])
    np.testing.assert_allclose(matrix(result), b)
    np.testing.assert_allclose(matrix(at_rest(2, step=1.0)), b @ b)
    # The eigenvalues are a complex pair, so their squared modulus is the determinant. B'B has the trace 0.8225.
    expected = [0.405**0.5, 0.405, 0.8225 / 2 + (0.8225**2 / 4 - 0.405**2) ** 0.5 - 1]
    np.testing.assert_allclose(result.resilience()["mean"], expected)
    pulse = result.impulse("prey", 2)
    assert pulse["variable"].tolist() == ["prey", "hunter"] * 3 and pulse["step"].tolist() == [0, 0, 1, 1, 2, 2]
    np.testing.assert_allclose(pulse["mean"], [1, 0, 0.6, 0.3, 0.255, 0.33])


@pytest.mark.parametrize(
    ("source", "steps", "cause"), [("heat", 3, "is a driver"), ("x", 3, "'x'"), ("alga", 0, "steps")]
)
def test_a_shock_that_cannot_be_followed_is_refused(source, steps, cause):
    with pytest.raises(InputError, match=cause):
        humped().impulse(source, steps)


@pytest.mark.filterwarnings("ignore:The model allows for")
def test_a_species_that_a_latent_state_holds_in_check_is_not_said_to_explode():
    """x' = 1.3 x - 0.7 h and h' = x, whose eigenvalues have the modulus √0.7."""
    rng, logs = np.random.default_rng(0), [0.0, 0.0]
    for _ in range(200):
        logs.append(1.3 * logs[-1] - 0.7 * logs[-2] + rng.normal(0, 0.15))
    result = bngm_core.fit(read_series(pd.DataFrame({"time": range(202), "vole": np.exp(logs)})), allow=["partners"])
    assert result.resilience()["mean"][0] == pytest.approx(0.7**0.5, abs=0.08)
    assert result.impulse("vole", 10)["mean"][6] == pytest.approx(-0.544, abs=0.2)  # it overshoots
    with pytest.warns(UserWarning, match="that follows vole"):
        result.community_matrix()


def test_the_draws_give_the_intervals_of_the_links():
    result = community(3)
    draws, links = result.draws().groupby(["target", "source"]), result.interactions()
    for column, ends in [("mean_effect", ""), ("standardised_effect", "standardised_")]:
        np.testing.assert_allclose(draws[column].mean(), links[column])
        np.testing.assert_allclose(draws[column].quantile(0.05), links[f"{ends}lower"])


def scored(scores, evidence=0.0, rows=30):
    held_out = np.full((rows, 2), np.nan)
    held_out[-len(scores) :] = np.array(scores)[:, None] / 2
    return changed(community(2, rows), extras={"log_evidence": np.array(evidence), "held_out": held_out})


def test_models_are_ranked_by_paired_differences():
    base = np.array([-1.0, -30, -5, -12])
    rivals = {"poor": scored(base - [2, 4, 2, 4], 9), "best": scored(base, 1), "near": scored(base + [3, -6, 3, -6])}
    table = bngm_core.compare(rivals)
    assert table["model"].tolist() == ["best", "near", "poor"] and table["worse"].tolist() == [False, False, True]
    np.testing.assert_allclose(table[["log_score", "difference"]], [[-48, 0], [-54, -6], [-60, -12]])
    np.testing.assert_allclose(table["standard_error"], [0, 18 / 3**0.5, 4 / 3**0.5])
    said = " ".join(comparison_lines(table))
    assert "cannot tell 'best' from 'near'" in said and "highest for 'poor', by 8.0 over 'best' and" in said
    assert "The two measures disagree" in said and "clearly better" not in said
    agreeing = " ".join(comparison_lines(table.assign(log_evidence=[9, 8, 1])))
    assert "'best' predicts held-out samples clearly better than 'poor'" in agreeing and "disagree" not in agreeing


def test_what_cannot_be_compared_is_refused():
    first = scored([1, 2, 3])
    others = {
        "different data": scored([1, 2, 3], rows=31),
        "different data,": scored([1, 2]),
        "no evidence": community(2),
        "did not converge": changed(first, notes=(Note("warning", "", "unconverged"),)),
        "two or more results": "a path",
    }
    for cause, other in others.items():
        with pytest.raises(InputError, match=cause):
            bngm_core.compare({"a": first, "b": other})


def test_the_command_line_gives_the_same_tables(tmp_path, capsys):
    results = {f"{k}.bngm": scored([k, k, k]) for k in (1, 2)}
    paths = [str(tmp_path / name) for name in results]
    for path, result in zip(paths, results.values(), strict=True):
        result.save(path)
    assert main(["compare", *paths, "--out", str(tmp_path)]) == 0
    assert "'2.bngm' predicts held-out samples clearly better" in capsys.readouterr().out
    assert main(["open", path, "--out", str(tmp_path), "--community-matrix", "--impulse", "sp1", "--draws"]) == 0
    tables = {name: getattr(result, name)() for name in ("community_matrix", "resilience", "draws")}
    tables |= {"impulse": result.impulse("sp1"), "comparison": bngm_core.compare(results)}
    for name, table in tables.items():
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"{name}.csv"), table, check_dtype=False)


def test_a_notebook_shows_names_as_text():
    result = at_rest(1, names=("<img src=x>", "hunter"))
    for shown in (result._repr_html_(), result.series._repr_html_()):
        assert "<table" in shown and "&lt;img src=x&gt;" in shown and "<img" not in shown
