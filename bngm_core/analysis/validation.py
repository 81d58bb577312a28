"""One figure by which to rank forecasts."""

import numpy as np
import pandas as pd


def held_out_error(table: pd.DataFrame) -> float:
    """The root mean square of the model's errors over the horizons of a table of forecast skill."""
    return float(np.sqrt((table["model_error"] ** 2).mean()))
