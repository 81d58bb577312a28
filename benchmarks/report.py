"""Timing and printing, for all benchmarks."""

import time
from collections.abc import Callable

import pandas as pd


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The fastest of a few runs, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times[1:] or times)


def show(rows: dict[str, dict[str, float]], form: str = ".2f") -> None:
    """Print rows as a Markdown table."""
    table = pd.DataFrame(rows).T
    print("", "| | " + " | ".join(table.columns) + " |", "|---" * (len(table.columns) + 1) + "|", sep="\n")
    for name, row in table.iterrows():
        print(
            f"| {name} | " + " | ".join("" if pd.isna(value) else f"{value:{form}}" for value in row) + " |", flush=True
        )
