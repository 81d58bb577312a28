"""The checked time series that every method is given. It knows nothing of files."""
