"""The one engine for fitting a model by solving it, piece by piece."""
