"""The plain data that pass between the layers: a `Series` into a method, and a `Fit` out of it."""
