"""BNGM, refined against the raw observations in a state-space model."""
