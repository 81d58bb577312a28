"""Bayesian neural gradient matching (Bonnaffé & Coulson 2023)."""
