import numpy as np
import pytest

from bngm_core import fit, read_series
from tests.known import linear_cycle, links

COLUMNS = ["standardised_effect", "standardised_lower", "standardised_upper"]


def test_a_standardised_effect_is_that_of_the_true_system_in_any_units():
    table = linear_cycle()
    prey, predator = table.columns[1:]
    found = links(fit(read_series(table), "glv"))
    # The predator grows by 0.6 for each prey, and by nothing else.
    expected = table[prey].mean() * np.log(table[prey]).std() / table[prey].std()
    assert found.loc[(prey, predator), "standardised_effect"] == pytest.approx(expected, rel=0.1)

    rescaled = table.assign(**{prey: table[prey] * 1e5, "time": table["time"] * 12})
    np.testing.assert_allclose(links(fit(read_series(rescaled), "glv"))[COLUMNS], found[COLUMNS], atol=0.02)
    assert (np.sign(found[COLUMNS]).to_numpy() == np.sign(found[["mean_effect", "lower", "upper"]]).to_numpy()).all()
