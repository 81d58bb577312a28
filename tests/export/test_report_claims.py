"""Every claim and number in the report's sentences is held against the table beside it, on real records."""

import re
from html import unescape

import numpy as np
import pandas as pd
import pytest

from bngm_core import fit, read_series
from bngm_core.analysis.checks import suite
from bngm_core.analysis.surfaces import low_and_high
from bngm_core.export.report import report_html
from bngm_core.text.confounders import confounder_name
from bngm_core.text.support import VERDICTS
from tests.known import real
from tests.made_up import changed, graded

FILES = ("hudson_bay_lynx_hare", "isle_royale", "gause1934_didinium", "huffaker1963", "TS_AFR1")
CHECKED = FILES[:2]
NUMBER = r"[-+]?\d[\d,]*\.?\d*(?:e[-+]\d+)?"


def close(text, value):
    """Whether the text is the value, rounded to the digits that it has."""
    digits, _, exponent = text.replace(",", "").partition("e")
    whole, _, fraction = digits.partition(".")
    place = -len(fraction) if fraction else min(len(whole) - len(whole.rstrip("0")), len(whole.lstrip("+-")) - 1)
    return abs(float(text.replace(",", "")) - value) <= 0.5001 * 10.0 ** (place + int(exponent or 0))


def told_as(text, share):
    return {"over 99%": share > 0.99, "under 1%": share < 0.01}.get(text) or close(text[:-1], 100 * share)


class Reader:
    """Takes a report's sentences one by one. Each method is the check of one kind, and its docstring the pattern.

    In a pattern, # is a number, % a percentage and @ the name of a variable.
    """

    def __init__(self, result):
        self.result, self.link = result, None
        self.links = result.interactions().set_index(["source", "target"], drop=False)
        self.between = self.links[self.links["source"] != self.links["target"]]
        self.names = "|".join(map(re.escape, sorted(result.series.variables, key=len, reverse=True)))

    def read(self, sentence):
        """Whether the sentence was one that is known. It fails if it is known and wrong."""
        for name in [name for name in dir(self) if name.startswith("on_")]:
            pattern = getattr(self, name).__doc__.replace("%", r"((?:over |under )?\d+%)").replace("PERCENT", "%")
            pattern = pattern.replace("#", f"({NUMBER})").replace("@", f"({self.names})")
            if found := re.fullmatch(pattern, sentence):
                assert getattr(self, name)(*found.groups()), sentence
                return True
        return False

    def turn_to(self, source, target, evidence, verb=None):
        self.link = link = self.links.loc[source, target]
        return link["evidence"] == evidence and verb in (None, "raises" if link["direction"] > 0 else "lowers")

    def has_size(self, *numbers):
        return all(map(close, numbers, self.link[["standardised_effect", "standardised_lower", "standardised_upper"]]))

    def count(self, evidence):
        return (self.between["evidence"] == evidence).sum()

    def own(self, table):
        rows = self.result.details(table)
        return rows[(rows["source"] == self.link["source"]) & (rows["target"] == self.link["target"])]

    def on_count(self, found, possible, proved):
        r"""# of # possible links? (?:is|are) supported(?:, # by experiment)?"""
        counts = self.between["supported"].sum(), len(self.between), self.count("experiment")
        return (int(found), int(possible), int(proved or 0)) == counts

    def on_ambiguous_count(self, count):
        r"""# (?:is|are) ambiguous"""
        return int(count) == self.count("ambiguous")

    def on_other_counts(self, count, words):
        r"""For # links?(, any large effect is ruled out| there is too little evidence).*"""
        return int(count) == self.count("small" if "large" in words else "open")

    def on_false_links(self, word, number):
        r"""If the model is right, the expected number of false links .* is (below|about) #"""
        false = (1 - self.between.query("evidence == 'supported'")["link_probability"]).sum()
        return false < float(number) if word == "below" else close(number, false)

    def on_supported(self, source, verb, target, *size):
        r"""More @ (\w+) the growth of @ \(standardised effect #, 90PERCENT interval # to #\)"""
        return self.turn_to(source, target, "supported", verb) and self.has_size(*size)

    def on_hump(self, source, target):
        r"""@ acts on the growth of @, but not in one direction"""
        return self.turn_to(source, target, "supported") and self.link["humped"]

    def on_top(self, best, _, turn):
        r"""That growth is \w+, # per [\w ]+, when @ is near #"""
        ends = low_and_high(self.result.fit, self.link["target"], self.link["source"])
        return close(best, ends["growth_turn"]) and close(turn, ends["turn"])

    def on_sides(self, first, _, low, last, high):
        r"""It is # when @ is low \(#\), and # when it is high \(#\)"""
        return self.on_low_and_high(_, low, high, None, first, last)

    def on_unsupported(self, words, source, target, *size):
        r"""(Any large|There is too little evidence for an) effect of @ on the growth of @.* #, .* # to #\)"""
        return self.turn_to(source, target, "small" if "large" in words else "open") and self.has_size(*size)

    def on_ambiguous(self, source, target):
        r"""The effect of @ on the growth of @ is ambiguous"""
        return self.turn_to(source, target, "ambiguous")

    def on_readings(self, source, verb, without, rival, *size):
        r"""Either @ (\w+) it \(standardised effect #\), or (.*) explains the data as well .* #, .* # to #\)"""
        told = close(without, self.link["effect_without_rival"]) and rival == confounder_name(self.link["rival"])
        return self.turn_to(source, self.link["target"], "ambiguous", verb) and told and self.has_size(*size)

    def on_experiment(self, source, verb, target):
        r"""@ (\w+) @, as replicated cultures with and without it show"""
        return self.turn_to(source, target, "experiment", verb)

    def on_growth_model(self, words, *size):
        r"""The model of growth (\w+) .*effect #, 90PERCENT interval # to #\)"""
        ends = np.array(size[1:], float) * self.link["direction"]
        return words == ("agrees" if ends.min() > 0 else "has" if ends.max() < 0 else "cannot") and self.has_size(*size)

    def on_interval(self, word):
        r"""That interval (reaches|excludes) zero.*"""
        return (self.link["standardised_lower"] * self.link["standardised_upper"] > 0) == (word == "excludes")

    def on_low_and_high(self, _, low, high, verb, before, after):
        r"""When @ goes from low \(#\) to high \(#\), that growth (\w+) from # to # per [\w ]+"""
        ends = low_and_high(self.result.fit, self.link["target"], self.link["source"])
        numbers = map(close, (low, high, before, after), ends[["low", "high", "growth_low", "growth_high"]])
        return all(numbers) and verb in (None, "rises" if float(after) > float(before) else "falls")

    def on_others(self, status, clauses):
        r"""Also (supported|ambiguous): (.*)"""
        told = [
            self.turn_to(
                re.match(self.names, clause)[0], target, status, verb if verb in ("raises", "lowers") else None
            )
            for clause in clauses.split("; ")
            for verb, targets in re.findall(r"(both raises and lowers|raises|lowers) (.*?)(?:, and |$)", clause)
            for target in re.findall(self.names, targets)
        ]
        return told and all(told)

    def on_self_effects(self, verb, names):
        r"""Growth (rises|falls) with its own density in (.*)"""
        verb = "raises" if verb == "rises" else "lowers"
        return all(self.turn_to(name, name, "supported", verb) for name in re.findall(self.names, names))

    def on_contributions(self, listed):
        r"""The leading contributions? to changes in growth \w+ \w+ of (.*)"""
        shares = self.links["contribution_share"]
        parts = re.findall(rf"({self.names}) to ({self.names}) \((.*?)\)", listed)
        return parts and all(
            source != target
            and shares.xs(target, level="target").idxmax() == source
            and told_as(share, shares[source, target])
            for source, target, share in parts
        )

    def on_share(self, share, _):
        r"""It makes up % of the contributions to @"""
        return told_as(share, self.link["contribution_share"])

    def on_probability(self, share):
        r"""The probability that this link exists is %"""
        return told_as(share, self.link["link_probability"])

    def on_tally(self, possible, tallies):
        r"""Of # possible links?, (.*)"""
        counts = self.result.details("verdicts")["verdict"].value_counts(sort=False)
        return int(possible) == counts.sum() and list(map(int, re.findall(r"\d+", tallies))) == list(counts)

    def on_checked(self, verdict, source, verb, target, p):
        r"""(?:\[(.*)\] )?More @ (\w+) the growth of @(?:, but chance .* \(p = #\)|, but not every check .*)?"""
        row = self.turn_to(source, target, "supported", verb) and self.own("verdicts").iloc[0]
        return row is not False and verdict in (None, row["verdict"]) and (p is None or close(p, row["p"]))

    def on_checked_hump(self, source, target):
        r"""(?:\[.*\] )?@ both raises and lowers the growth of @(?:, but .*)?"""
        return self.on_hump(source, target)

    def on_holds(self, p, words):
        r"""Chance seldom makes this link so strong \(p = #\), and (it stays supported|its sign is clear) .*"""
        refits = self.own("robustness").query("fitted")
        clear = (refits["standardised_lower"] * refits["standardised_upper"] > 0).all() or self.link["humped"]
        return close(p, self.own("chance")["p"].item()) and clear and refits["supported"].all() == ("stays" in words)

    def on_lost(self, words, parts):
        r"""(But it loses its support|It is lost) (without .*)"""
        refits = self.own("robustness").query("fitted")
        lost = refits[~refits["supported" if "support" in words else "holds"]]
        return parts.count("without") == len(lost) and all(which in parts for which in lost["which"])

    def on_ruled_out(self, count, most, half):
        r"""What the data rule out, for the # links? .* beyond # either way(?:, and for half .* beyond #)?"""
        bounds = (
            self.between.query("evidence == 'open'")[["standardised_lower", "standardised_upper"]].abs().max(axis=1)
        )
        return int(count) == len(bounds) and close(most, bounds.max()) and (not half or close(half, bounds.median()))

    def on_chance(self, mean, copies):
        r"""Chance alone gives # supported links .* over # shuffled copies of the data"""
        counts = self.result.details("chance_links")["supported_links"]
        return close(mean, counts.mean()) and int(copies) == len(counts)

    def on_own_count(self, count):
        r"""Your data give #"""
        return int(count) == self.between["supported"].sum()

    def on_power(self, samples, expected):
        r"""With .* \(# samples\), expect # supported links \(± .*"""
        return close(expected, self.result.details("power").query(f"samples == {samples}")["power"].sum())

    def on_best_study(self, samples):
        r"""Of these, .* \(# samples\) would show the most"""
        return self.result.details("power").groupby("samples")["power"].sum().idxmax() == int(samples)

    def on_net_effects(self, sure, count, turned):
        r"""# of # net effects? between species \w+ a clear sign, and (\w+) runs? against .*"""
        net = self.result.net_effects().query("source != target")
        return (int(sure), int(count), int(turned.replace("none", "0"))) == (
            net["sure"].sum(),
            len(net),
            net["reversed"].sum(),
        )

    def on_keystone(self, name):
        r"""Removing @ changes the others most"""
        self.keystone = self.result.keystones().set_index("species").loc[name]
        return self.keystone["first"] > 0.5

    def on_keystone_first(self, share):
        r"""If the model is right, the probability that it comes first is %"""
        return told_as(share, self.keystone["first"])

    def on_keystone_size(self, *numbers):
        r"""On a scale from .* they change by # \(90PERCENT interval # to #\)"""
        return all(map(close, numbers, self.keystone[["mean", "lower", "upper"]]))

    def on_return_rate(self, rate):
        r"""The return rate is #: .*"""
        return close(rate, self.result.resilience()["mean"][0])

    def on_return_interval(self, lower, upper, words):
        r"""Its 90PERCENT interval is # to #, so (.*)"""
        rate = self.result.resilience().iloc[0]
        fades = (words == "disturbances fade") == (rate["upper"] < 1)
        return fades and close(lower, rate["lower"]) and close(upper, rate["upper"])

    def on_equation(self, target, terms, share):
        r"""growth of @ = (.*) \((?:explains #PERCENT of the fitted growth|no term is supported)\)"""
        rows = self.result.equations().query("target == @target")
        constant, *others = re.split(r" (?=[-+] [\d.]\S* )(?![^(]*\d \+)", terms)
        numbers = [constant, *(each[0] + each.split()[1] for each in others)]
        explained = not share or 0 <= 100 * rows["explained"].iloc[0] - int(share) < 1
        return len(numbers) == len(rows) and all(map(close, numbers, rows["coefficient"])) and explained


def analysed(name):
    if name == "made up":
        return graded()
    result = fit(read_series(real(name)))
    if name in CHECKED:
        result.power(repeats=5), result.robustness(), result.chance_check(19), result.second_opinions()
        suite.keep(result.fit, unchecked=pd.DataFrame(columns=["check", "reason"]))
    return result


def cells(section):
    rows = [re.findall(r"<t[hd]>(.*?)</t[hd]>", row) for row in re.findall(r"<tr.*?</tr>", section, re.S)]
    return pd.DataFrame(rows[1:], columns=rows[0]).map(unescape)


@pytest.mark.parametrize("name", [*FILES, "made up"])
def test_every_claim_and_number_agrees_with_its_table(name):
    result = analysed(name)
    html = report_html(result.fit)
    sections, reader, known = dict(re.findall(r'<section id="(\w+)">(.*?)</section>', html, re.S)), Reader(result), 0
    for line in re.findall(r"<li>(.*?)</li>", "".join(sections.values())):
        for sentence in re.split(r"\. ", unescape(line).removesuffix(".")):
            known += (read := reader.read(sentence))
            assert read or not re.search(r"\d", re.sub(reader.names, "", sentence)), sentence
    assert known >= 5

    shown = cells(sections["interactions"]).set_index(["Effect of", "On"])
    verdicts = reader.links["evidence"].map(VERDICTS)
    if name in CHECKED:
        verdicts.update(result.details("verdicts").set_index(["source", "target"])["verdict"])
    assert shown["Verdict"].to_dict() == verdicts.to_dict() and len(shown.columns) <= 11
    for pair, row in shown.iterrows():
        reader.link = reader.links.loc[pair]
        assert reader.has_size(*row[["Standardised effect", "Standardised, 90% from", "Standardised, 90% to"]])
    assert ("<figure>" in sections["keystones"]) == ("changes the others most" in sections["keystones"])
    assert ("<figure>" in sections["net_effects"]) == ("do not show where" not in sections["net_effects"])


def test_a_table_that_a_note_cites_is_in_the_report():
    result = graded()
    outliers = pd.DataFrame({"time": [2003], "variable": ["sp1"], "observed": [917.0]})
    assert "<td>917</td>" in report_html(changed(result, tables={**result.fit.tables, "outliers": outliers}).fit)
