"""Explanations that compete with the links. A new one is a module and an entry here."""

from bngm_core.methods.refined.causes import drift, partners, season, sites, weather

CAUSES = {each.name: each for each in (season.CAUSE, drift.CAUSE, partners.CAUSE, weather.CAUSE, sites.CAUSE)}
