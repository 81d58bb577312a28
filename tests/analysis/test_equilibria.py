import numpy as np
import pandas as pd
import pytest

from benchmarks import systems
from bngm_core import fit, read_series
from tests.known import differences, predator_prey, real, true_result

PREY = 0.8 / (2 - 0.8 * 1.2)
PREDATOR = (1 - PREY / 3.4) * (1 + 1.2 * PREY) / 2
GROWTH = systems.predator_prey().growth


def test_true_equations_give_their_equilibria_and_eigenvalues():
    table = true_result().equilibria()
    np.testing.assert_allclose(table[["prey", "predator"]], [[PREY, PREDATOR], [3.4, 0], [0, 0]], atol=1e-9)
    assert table["kind"].tolist() == ["interior", "boundary", "boundary"] and not table["stable"].any()
    for row in table.itertuples():
        exact = np.linalg.eigvals(differences(lambda x: x * GROWTH(x, 0), np.array([row.prey, row.predator])))
        np.testing.assert_allclose(np.sort_complex(row.eigenvalues), np.sort_complex(exact), atol=1e-8)
    assert table["description"][:2].tolist() == [
        "unstable: cycles of about 11 time units around it",
        "unstable: predator can invade",
    ]
    assert table["outside_range"].tolist() == [False, True, True]


def test_the_share_and_interval_come_from_the_members():
    first = true_result([[3.4, 0.78], [3.4, 0.82], [3.4, 0.8], [3.4, 0.8], [0.9, 0.8]]).equilibria().iloc[0]
    assert first["member_share"] == 0.8 and first["prey_lower"] < PREY - 0.02 and first["prey_upper"] > PREY + 0.02


def test_no_interior_equilibrium_is_an_answer():
    table = true_result([[3.4, 2.0]]).equilibria()
    assert set(table["kind"]) == {"boundary"} and table.query("stable")["prey"].item() == pytest.approx(3.4)


def test_a_fit_finds_the_true_equilibrium():
    first = fit(read_series(predator_prey()[0])).equilibria().iloc[0]
    assert [first["prey"], first["predator"]] == pytest.approx([PREY, PREDATOR], rel=0.1)


def test_hare_and_lynx_circle_one_equilibrium():
    interior = fit(read_series(real("TS_HL"))).equilibria().query("kind == 'interior'")
    assert len(interior) == 1 and not interior["outside_range"].item() and 8 < interior["period"].item() < 16


def test_stability_surfaces_and_responses_are_those_of_the_equations():
    result = true_result()
    state = result.series.values[5]
    leading = np.linalg.eigvals(differences(lambda z: GROWTH(np.exp(z), 0), np.log(state))).real.max()
    assert result.stability()["mean"][5] == pytest.approx(leading)
    curve = result.response("prey", "predator", {"prey": 1.5})
    np.testing.assert_allclose(curve["mean"], [GROWTH(np.array([1.5, value]), 0)[0] for value in curve["value"]])
    plane = result.phase_plane("predator", "prey").query("target == 'predator'")
    pd.testing.assert_series_equal(plane["growth"], 2 * plane["y"] / (1 + 1.2 * plane["y"]) - 0.8, check_names=False)
