"""Optimisers, integrators and compiled kernels: arrays in, arrays out."""
