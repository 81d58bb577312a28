from bngm_core.data.growth import Growth
from bngm_core.numerics.integrator import solve
from tests.made_up import community
from tests.pages.driving import change, go, messages, opened


def test_a_page_of_twelve_species_redraws_without_working_anything_out(monkeypatch):
    app, calls, evaluate = opened(community(12)), [], Growth._evaluate
    monkeypatch.setattr(Growth, "_evaluate", lambda *given: calls.append(1) or evaluate(*given))
    monkeypatch.setattr("bngm_core.analysis.simulation.solve", lambda *given: calls.append(1) or solve(*given))
    for page in [("findings", "Matrix"), ("what_if", "Dynamics"), ("what_if", "Forecast"), ("check",), ("export",)]:
        go(app, *page)
        first = len(calls)
        assert not go(app, *page).error and len(calls) == first > 0, page


def test_a_link_and_a_neighbourhood_can_be_chosen():
    app = change(go(opened(community(20)), "findings"), "link", "sp3 → sp9")
    assert "too little evidence for an effect of sp3 on the growth of sp9" in messages(app)
    near = change(go(app, "findings", "Matrix"), "around", "sp3").dataframe[-1].value
    assert set(near["source"]) == set(near["target"]) == {"sp2", "sp3", "sp4"}
