"""Generalised Lotka-Volterra ensembles under sign constraints (Liao, Xavier & Zhu 2020)."""
