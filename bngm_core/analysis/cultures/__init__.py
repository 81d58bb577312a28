"""Runs that hold different species: their design, contrasts, predictions, and what to grow next."""
