"""Fitting many series, one for each site or other group, through any `concurrent.futures` executor."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.network import agreement
from bngm_core.api.fitting import options_within, run
from bngm_core.data.series import Series
from bngm_core.export.archive import write_atomically
from bngm_core.export.folder import Folder, paths_among
from bngm_core.export.saved_series import describe_series
from bngm_core.export.tables import csv_bytes
from bngm_core.methods.registry import DEFAULT, make_options
from bngm_core.reading.read import read_groups
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.installation import __version__
from bngm_core.runtime.work import BorrowedPool, Progress, thread_pool

Outcome = dict[str, Any]  # plain data, so that it crosses processes and is kept as JSON


@dataclass(frozen=True, eq=False)
class GroupTables:
    interactions: pd.DataFrame  # every group's, with the columns `group` and `method`
    summary: pd.DataFrame  # for each link, in how many groups it is supported with each sign
    notes: pd.DataFrame
    failures: pd.DataFrame


GROUP_TABLES = tuple(spec.name for spec in fields(GroupTables))


def fit_one(series: Series, method: str, seed: int, options: dict[str, Any]) -> Outcome:
    try:
        result = run(series, method, seed, options_within(series, options), Progress())
    except InputError as error:
        return {"error": str(error)}
    links = result.interactions().assign(method=result.method)
    return {"links": links.to_dict("list"), "notes": [[note.kind, note.text] for note in result.notes]}


def _fingerprint(series: Series, *settings: Any) -> str:
    """Of all that the series holds, so that no group is resumed from a fit to other data."""
    held = describe_series(replace(series, files=(), choices={}))
    described = json.dumps(held, default=lambda each: str(np.asarray(each).tolist()))
    return hashlib.sha256(repr((__version__, described, settings)).encode()).hexdigest()[:32]


def _kept(path: Path | None) -> Outcome | None:
    try:
        return json.loads(path.read_bytes()) if path else None
    except (OSError, ValueError):
        return None


def fit_groups(
    source: Any,
    by: str | Sequence[str],
    method: str = DEFAULT,
    seed: int = 0,
    *,
    choices: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: Callable[[float, str], None] | None = None,
    **options: Any,
) -> GroupTables:
    """Fit each group of a table's rows on its own, and count in how many groups each link is supported.

    Args:
        source: A table, as in `read_series`.
        by: The column, or columns, that name a group.
        method: As in `fit`.
        seed: As in `fit`.
        choices: The choices of `read_series`, by name.
        out: A folder for the tables. Each group is kept there as it ends, so the same call resumes an interrupted run.
        executor: Any `concurrent.futures` executor, in which each group gets one core. By default, a pool of threads.
        progress: Called with the share of groups done, and a label.
        **options: The method's own, as in `fit`.

    Returns:
        Four tables, as the attributes interactions, summary, notes and failures. A group that fails is listed in
        failures, and the others are kept.

    Raises:
        InputError: If the table cannot be read, an option cannot be used, or no group can be fitted.
    """
    inputs = paths_among(source, *(choices or {}).values(), *options.values())
    groups = read_groups(source, by, choices or {})
    folder = None if out is None else Folder(Path(out), inputs)
    with thread_pool(len(groups)) if executor is None else BorrowedPool(executor) as pool:
        return fit_each(groups, method, seed, options, folder, pool, progress)


def fit_each(
    groups: Mapping[str, Series | InputError], method: str, seed: int, options: dict[str, Any], folder: Folder | None,
    pool: Executor, progress: Callable[[float, str], None] | None,
) -> GroupTables:  # fmt: skip
    options, kept = make_options(method, options).values(), None
    if folder:
        folder.prepare(f"{name}.csv" for name in GROUP_TABLES)
        kept = folder.path / "groups"
        Folder(kept).prepare()
    outcomes: dict[str, Outcome] = {}
    for name, outcome in _outcomes(groups, (method, seed, options), kept, pool):
        outcomes[name] = outcome
        Progress(progress, label=f"Group {len(outcomes)} of {len(groups)}").at(len(outcomes) / len(groups))
    tables = _combine({name: outcomes[name] for name in groups}, method)
    if folder:
        folder.write({f"{name}.csv": csv_bytes(table, mark=False) for name, table in vars(tables).items()})
    return tables


def _outcomes(
    groups: Mapping[str, Series | InputError],
    settings: tuple[str, int, dict[str, Any]],
    folder: Path | None,
    pool: Executor,
) -> Iterator[tuple[str, Outcome]]:
    waiting = {}
    for name, series in groups.items():
        if isinstance(series, InputError):
            yield name, {"error": str(series)}
            continue
        path = folder and folder / f"{_fingerprint(series, settings)}.json"
        if kept := _kept(path):
            yield name, kept
            continue
        # A copy, without the arrays that the series has cached.
        waiting[pool.submit(fit_one, replace(series), *settings)] = name, path
    for future in as_completed(waiting):
        name, path = waiting[future]
        try:
            outcome = future.result()
        except Exception as error:  # not kept, so that a rerun tries again
            outcome = {"error": f"The fit broke off: {_cause(error)}. Run the same command to try again."}
        if path and "error" not in outcome:
            write_atomically(path, json.dumps(outcome).encode())
        yield name, outcome


def _cause(error: Exception) -> str:
    if isinstance(error, BrokenExecutor):
        return "its process was ended, perhaps for want of memory"
    if isinstance(error, CancelledError):
        return "the cluster dropped it, as it does when the scheduler is lost"
    return f"{type(error).__name__}: {error}"


def _combine(outcomes: Mapping[str, Outcome], method: str) -> GroupTables:
    failures = pd.DataFrame(
        [(name, each["error"]) for name, each in outcomes.items() if "error" in each], columns=["group", "error"]
    )
    links = {name: pd.DataFrame(each["links"]) for name, each in outcomes.items() if "links" in each}
    if not links:
        raise InputError(f"No group could be fitted. The first, '{failures['group'][0]}': {failures['error'][0]}")
    notes = pd.DataFrame(
        [(name, *note) for name in links for note in outcomes[name]["notes"]], columns=["group", "kind", "note"]
    )
    # A group whose state-space fit failed has BNGM's links, which must not be counted with the others.
    counted = {name: table for name, table in links.items() if table["method"][0] == method}
    summary = agreement(counted) if counted else agreement(links).head(0)
    return GroupTables(
        pd.concat(links, names=["group", None]).reset_index(level=0).reset_index(drop=True), summary, notes, failures
    )
