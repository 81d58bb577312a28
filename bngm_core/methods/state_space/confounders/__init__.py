"""Explanations that compete with the links. A new one is a module and an entry here."""

from bngm_core.methods.state_space.confounders import drift, partners, season, sites, weather

CONFOUNDERS = {
    each.name: each
    for each in (season.CONFOUNDER, drift.CONFOUNDER, partners.CONFOUNDER, weather.CONFOUNDER, sites.CONFOUNDER)
}
