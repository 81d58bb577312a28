"""Forecast skill in words."""

import pandas as pd

LSTM = (
    "The LSTM is a black box that learns to continue the record. It has no growth rates in it, so it gives no links. "
    "It takes no scenario either: it knows only what it has seen, and would bring a removed species back to life."
)


def skill_findings(skill: pd.DataFrame) -> list[str]:
    wins = int((skill["model_error"] < skill[["no_change_error", "mean_error"]].min(axis=1)).sum())
    lines = [f"The model beats both naive forecasts at {wins} of {len(skill)} horizons."]
    if "lstm_error" in skill:
        ahead = int((skill["lstm_error"] < skill["model_error"]).sum())
        lines.append(
            f"The LSTM predicts better than the model at {ahead or 'none'} of them."
            + " The data may hold a pattern that the model misses." * (2 * ahead > len(skill))
        )
    return [*lines, "Drivers were taken as known."]
