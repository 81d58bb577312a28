"""The Kalman filter and smoother of a linear system whose drift changes through time, and its likelihood."""
