"""The Kalman filter and smoother of a linearised state-space model, with its score and Fisher information."""
