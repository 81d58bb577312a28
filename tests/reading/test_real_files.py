import numpy as np
import pytest

from bngm_core import fit, read_series
from tests.known import links, real

# file, choices, shape, and the first row's values
FILES = [
    ("TS_HL", {}, (91, 2), [19.58, 30.09]),
    ("TS_AFR1", {}, (67, 3), [0.167015, 0.0140447, 0.053701]),
    ("TS_AFR2", {}, (67, 3), [0.273239, 0.0253521, 0.208451]),
    ("TS_AFR3", {}, (41, 3), [0.464139, 0.0506048, 0.0299281]),
    ("TS_3DLV", {}, (101, 3), [1, 1.5, 0.25]),
    ("TS_RPS", {}, (648, 3), [5866, 5626, 5668]),
    ("TS_Ushio", {"drivers": ["bot.t"]}, (285, 11), [79.2, 463, 0]),
    ("time_series_LG", {}, (23, 9), [1.1676, 0.860785]),
    ("hudson_bay", {}, (21, 2), [4, 30]),
    ("veilleux", {}, (71, 2), [15.65, 5.76]),
    ("huffaker", {"replicate": "Treatment"}, (84, 2), [51]),
    ("gause1934_paramecium", {"replicate": "Treatment"}, (63, 2), [8.48644, 0]),
    ("gause1934_didinium", {}, (17, 2), [2.9, 0]),
    ("beninca", {}, (802, 10), [0, 1.038859, 7.69947, np.nan]),  # 803 rows, one date twice
    ("lake_washington", {"drivers": ["Temp", "TP", "pH"]}, (396, 17), [0, 8294.791667]),
    ("isle_royale", {}, (53, 2), [20, 538]),
    ("portal", {"drivers": ["mintemp"]}, (80, 5), [20, 2, 0, 0, -0.796338]),
    ("stein", {"replicate": "ID", "drivers": ["Clindamycin signal"]}, (77, 12), []),
]


@pytest.mark.parametrize(("name", "choices", "shape", "first"), FILES, ids=[each[0] for each in FILES])
def test_shape_and_values(name, choices, shape, first):
    series = read_series(real(name), **choices)
    assert series.observed.shape == shape
    np.testing.assert_allclose(series.observed[0, : len(first)], first, rtol=1e-5)


def test_details_of_the_hardest_files():
    baltic, gut = read_series(real("beninca")), read_series(real("stein"), replicate="ID")
    assert baltic.time[-1] == 2657 and baltic.observed[baltic.labels == np.datetime64("1995-05-08"), 3] == 0.047
    assert len(gut.replicates) == 9 and gut.observed[3, 0] == pytest.approx(5.1, abs=0.05)


@pytest.mark.parametrize("method", ["bngm", "refined"])
@pytest.mark.parametrize(
    ("name", "choices", "prey", "predator"),
    [
        ("TS_HL", {}, 0, 1),
        ("hudson_bay", {}, 1, 0),
        ("veilleux", {}, 0, 1),
        ("huffaker", {"replicate": "Treatment"}, 0, 1),
        ("huffaker", {"where": {"Treatment": "60 weeks"}}, 0, 1),
    ],
)
def test_predators_harm_their_prey_and_gain_from_it(method, name, choices, prey, predator):
    series = read_series(real(name), **choices)
    prey, predator, own_cycles = series.species[prey], series.species[predator], (name, method) == ("TS_HL", "refined")
    # In the long record, unrecorded partners explain the cycles as well, so the lynx's gain needs those ruled out.
    found = links(fit(series, method, **({"allow": ["drift", "weather"]} if own_cycles else {})))
    assert found["mean_effect"][predator, prey] < 0 < found["mean_effect"][prey, predator]
    assert found["supported"][predator, prey] and found["supported"][prey, predator]


def test_hare_and_lynx_are_not_left_blank_in_the_long_record_whatever_competes():
    found = links(fit(read_series(real("TS_HL")))).loc[[("Hare", "Lynx"), ("Lynx", "Hare")]]
    assert found["evidence"].isin(["supported", "ambiguous"]).all() and found["direction"].tolist() == [1, -1]
    assert (found["mean_effect"] * [1, -1] > 0).all()
    effects = found["standardised_effect"].where(found["supported"], found["effect_without_rival"])
    assert (effects * [1, -1] > 0.3).all()
