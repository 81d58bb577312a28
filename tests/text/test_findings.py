import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from bngm_core import load, read_series
from bngm_core.analysis.checks.suite import keep
from bngm_core.analysis.network import alike_groups, linked_order
from bngm_core.export.figures import drawings
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.report import report_html
from bngm_core.export.tables import graphml_bytes
from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.plots.charts.interactions import heat_map
from bngm_core.plots.paper.drawing import ONE_COLUMN
from bngm_core.plots.paper.network.web import View
from bngm_core.runtime.errors import Note
from bngm_core.text.cautions import warnings_on
from bngm_core.text.checks import reasons
from bngm_core.text.dynamics import equilibrium_findings
from bngm_core.text.findings import about_link
from bngm_core.text.labels import headings
from tests.export.test_archive import SAVED
from tests.made_up import changed, community, cycling, graded, humped


def test_every_supported_link_is_named_or_counted():
    said = " ".join(community(6).summary())
    told = re.findall(r"More (\w+) (\w+) the growth of (\w+)", said)
    for clause in re.search(r"Also supported: (.*?)\.", said)[1].split("; "):
        told += [(clause.split()[0], *each) for each in re.findall(r"(raises|lowers) (\w+)", clause)]
    true = [(f"sp{k}", "raises", f"sp{k + 1}") for k in range(5)] + [
        (f"sp{k + 1}", "lowers", f"sp{k}") for k in range(5)
    ]
    assert sorted(told) == sorted(true) and "For 20 links there is too little evidence" in said
    many = " ".join(community(30).summary())
    assert "58 of 870" in many and "Another 54 are supported" in many and "false links among them is about 6." in many


def test_a_link_is_told_as_growth_from_low_to_high():
    result = community(2, rows=41)
    (low, high), usual = np.quantile(result.series.values[:, 0], [0.1, 0.9]), result.series.values[:, 1].mean()
    true = [0.8 + 0.2 * each - usual for each in (low, high)]
    told = re.search(
        r"low \((.*?)\) to high \((.*?)\), that growth rises from (.*?) to (.*?) per year",
        about_link(result.fit, "sp1", "sp0")[0],
    )
    np.testing.assert_allclose(np.array(told.groups(), float)[:2], [low, high], rtol=0.04)
    np.testing.assert_allclose(np.array(told.groups(), float)[2:], true, atol=0.01)


def test_a_hump_is_told_by_its_top():
    said = " ".join(humped().summary())
    assert "heat acts on the growth of alga, but not in one direction" in said and "More heat" not in said
    assert "highest, 0.2 per year, when heat is near 15" in said
    assert "The effect of heat on alga" in report_html(humped().fit)


def test_other_causes_are_told():
    cause = Note("read", "", "cause", {"cause": "weather", "targets": ["sp0"]})
    said = " ".join(changed(community(2), notes=(cause,)).summary())
    assert "something unrecorded that all species share, in the growth of sp0" in said
    assert "does not show that it exists" in said and "found" not in said


def test_the_rule_is_the_one_that_was_used():
    old = load(SAVED / "format1-refined.bngm")
    assert "97.5% or more" in old.support_rule and "each of two starts" in methods_paragraph(old.fit)[0]
    none = np.zeros((2, 2), bool)
    fallen = changed(load(SAVED / "format1-bngm.bngm"), evidence={"supported": none, "tested": none})
    for said in (fallen.support_rule, fallen.summary()[0], about_link(fallen.fit, "Hare", "Lynx")[0]):
        assert "untested" in said and "too little evidence" not in said


@pytest.mark.parametrize("method", ["refined", "bngm", "node", "ode2", "mechanistic", "glv", "smap"])
def test_the_methods_paragraph_suits_a_paper(method):
    text, references = methods_paragraph(load(SAVED / f"format1-{method}.bngm").fit)
    assert not re.search(r"\b(you|your|page|click|table|file|choose)\b", text, re.IGNORECASE)
    assert len(set(re.findall(r"\([A-Z][^()]* \d{4}\)", text))) == len(references)
    assert all(re.search(r"doi\.org|\d+, \d+", each) for each in references)


@pytest.mark.parametrize(
    ("growing_in", "stable_share", "words"),
    [
        (0, 1.0, "with all species is stable"),
        (49, 0.02, "of uncertain stability. If the model is right, the probability that it is stable is 2%"),
    ],
)
def test_an_equilibrium_is_called_stable_only_if_the_ensemble_agrees(growing_in, stable_share, words):
    result = cycling(growing_in)
    table = result.equilibria()
    assert table["stable"][0] and table["stable_share"][0] == stable_share
    assert words in equilibrium_findings(result.fit, table)[0]


def test_a_heat_maps_colours_are_its_numbers():
    for shares, scale in ((False, 1), (True, 100)):
        cells = heat_map(community(4).fit, shares).data[0]
        printed = [float(re.search(r"-?[\d.]+", each)[0]) / scale for each in cells.text.ravel()]
        np.testing.assert_allclose(printed, cells.z.ravel(), atol=0.0051)
        assert cells.showscale is not False and cells.colorbar.title.text


def test_a_share_lies_inside_its_interval():
    links = load(SAVED / "format1-refined.bngm").interactions()
    assert (
        (links["share_lower"] < links["contribution_share"]) & (links["contribution_share"] < links["share_upper"])
    ).all()


def test_a_large_community_is_ordered_grouped_and_searched():
    result = community(20)
    mixed = np.random.default_rng(1).permutation(20)
    links = result.interactions().iloc[(20 * mixed[:, None] + mixed).ravel()]
    order = [mixed[result.series.targets.index(name)] for name in linked_order(result.series, links)]
    assert np.abs(np.diff(order)).mean() < 1.5 < np.abs(np.diff(mixed)).mean()
    assert sorted(heat_map(result.fit, around="sp7").layout.yaxis.ticktext) == ["sp6", "sp7", "sp8"]

    rng = np.random.default_rng(0)
    logs = rng.normal(size=(60, 3))[:, [0, 1, 0, 2, 1, 0]] + rng.normal(0, 0.3, (60, 6))
    groups = alike_groups(read_series(pd.DataFrame(np.exp(logs), columns=list("abcdef")).assign(time=range(60))))
    assert groups.groupby("group")["species"].sum().tolist() == ["acf", "be"]


def test_one_targets_effects_are_those_of_the_whole_table():
    result = load(SAVED / "format1-refined.bngm")
    for call in (result.effects, result.contributions):
        pd.testing.assert_frame_equal(call("lynx"), call().query("target == 'Lynx'").reset_index(drop=True))


def test_headings_have_units_and_leave_the_users_names_alone():
    names = headings(["sp0", "sp0_lower", "mean_effect", "outside_range"], community(2).series)
    assert list(names.values()) == [
        "sp0",
        "sp0, 90% from",
        "Mean effect (per year, per unit of source)",
        "Outside the data",
    ]


def test_graphml_booleans_are_lower_case_and_names_are_not():
    result = community(2)
    content = graphml_bytes(
        changed(result, evidence={**result.fit.evidence, "confounded_with": np.full((2, 2), "True")}).fit
    )
    assert set(re.findall(rb'"(?:supported|imposed)">(\w+)<', content)) == {b"true", b"false"}
    link = nx.parse_graphml(content.decode()).edges["sp0", "sp1"]
    assert link["supported"] is True and link["confounded_with"] == "True"


def test_each_verdict_has_its_own_words():
    result = graded()
    said = " ".join(result.summary())
    assert said.startswith("2 of 6 possible links are supported, 1 by experiment. 1 is ambiguous.")
    for words in (
        "sp1 raises sp0, as replicated cultures with and without it show. The model of growth has the other sign",
        "Either sp2 lowers it (standardised effect -0.80), or an unrecorded enemy, food or life stage explains",
        "What would decide is a count of the suspected enemy",
        "For 1 link, any large effect is ruled out. For 2 links there is too little evidence",
    ):
        assert words in said
    assert about_link(result.fit, "sp0", "sp2")[0].startswith("Any large effect of sp2 on the growth of sp0 is ruled")
    keep(result.fit, unchecked=pd.DataFrame(columns=["check", "reason"]))
    verdicts = reasons(result.fit).set_index(["source", "target"])["verdict"]
    assert [verdicts["sp1", "sp0"], verdicts["sp2", "sp1"], verdicts["sp2", "sp0"]] == [
        "shown by experiment", "ambiguous", "small or absent"
    ]  # fmt: skip


def test_a_fit_that_did_not_converge_says_so_first():
    notes = (Note("warning", "Odd values.", "outliers"), Note("warning", "It did not converge.", "unconverged"))
    for size in (1, 2):
        result = changed(community(size), notes=notes)
        assert result.summary()[0].startswith("The fit did not converge") and warnings_on(result.fit)[0] == notes[1]
    captions = [drawing.caption for _, drawing in drawings(result.fit, ONE_COLUMN, View())]
    assert len(captions) == 3 and all(each.startswith("The fit did not converge") for each in captions)


@pytest.mark.parametrize("name", [name for name, each in CONFOUNDERS.items() if each.unrecorded])
def test_nothing_unrecorded_is_told_as_found(name):
    note = Note("read", CONFOUNDERS[name].sentence(["sp0"]), "cause", {"cause": name, "targets": ["sp0"]})
    said = " ".join(changed(community(2), notes=(note,)).summary())
    assert note.text.startswith("sp0 may ") and "does not show that it exists" in said and "found" not in said


def test_a_species_own_lead_in_its_contributions_is_not_told():
    assert "leading contribution" not in " ".join(community(2).summary())
