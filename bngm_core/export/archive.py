"""Saved analyses: one zip of JSON and NumPy arrays, never pickle. docs/reference.md describes the format.

A fit holds its series with the choices that read it, its options and seed, its growth program and draws, its latent
states, its tables, and those of its checks. The key `dashboard` holds the pages' settings, the ranking of models, and
which fits are of one replicate. It may also hold `method`, `edits`, `renames`, `accepted` and `meals`.

Every key here is part of the format. A later one must still read each earlier one, as tests/export/saved/ checks.
"""

import glob
import io
import json
import os
import secrets
import threading
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.data.fit import Fit, FittedPath, Noise, Preview
from bngm_core.data.growth import Growth
from bngm_core.data.hidden import Hidden
from bngm_core.export.saved_series import describe_series, rebuild_notes, rebuild_series, typed
from bngm_core.methods.registry import make_options
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.program import Program, assemble
from bngm_core.reading.cells.source import file_name, read_bytes
from bngm_core.runtime.errors import InputError, shown
from bngm_core.runtime.installation import __version__

FORMAT = 4
INDEX = "analysis.json"
MOST_PACKED, MOST_UNPACKED, MOST_INDEX = 500 << 20, 1000 << 20, 200 << 20

_writing = threading.Lock()  # or one thread would take another's partial file for a stale one


@dataclass(frozen=True)
class SavedAnalysis:
    """The first fit is the main one. The dashboard adds the uploads and its settings, so that work can go on.

    With the uploads there may be no fit yet.
    """

    fits: Sequence[Fit]
    files: Sequence[tuple[str, bytes]] = ()
    dashboard: Mapping[str, Any] = field(default_factory=dict)


def pack_table(table: pd.DataFrame) -> dict[str, Any]:
    def column(values: pd.Series) -> Any:
        if values.dtype.kind in "iufbM":
            return values.to_numpy()
        codes, names = pd.factorize(values)
        return {"codes": codes, "names": list(names)}

    return {key: column(table[key]) for key in table}


def unpack_table(packed: dict[str, Any]) -> pd.DataFrame:
    def column(values: Any) -> Any:
        if not isinstance(values, dict):
            return typed(values, np.ndarray, "table")
        return np.array(values["names"], object if values["names"] else str)[values["codes"]]

    return pd.DataFrame({key: column(each) for key, each in packed.items()})


def _describe_program(program: Program) -> dict[str, Array]:
    return {name: getattr(program, name) for name in ("code", "constants", "operands", "outputs")}


def _rebuild_hidden(saved: dict[str, Any], variables: int, weights: int) -> Hidden:
    size = saved["levels"].shape[2]
    inputs = variables + saved["shocks"].shape[1] + 1 + size
    parameters = weights + saved["weights"].shape[1] + size
    programs: dict[str, Any] = {
        "program": assemble(**saved["program"], inputs=inputs, parameters=parameters),
        "lasting": assemble(**saved["lasting"], inputs=variables, parameters=weights + saved["partners"].shape[1]),
    }
    return Hidden(**saved | programs)


def _describe(fit: Fit) -> dict[str, Any]:
    growth, hidden = fit.growth, fit.hidden
    programs = {name: _describe_program(getattr(hidden, name)) for name in ("program", "lasting") if hidden}
    return {
        "method": fit.method,
        "options": fit.options,
        "seed": fit.seed,
        "seconds": fit.seconds,
        "series": describe_series(fit.series),
        "program": _describe_program(growth.program),
        "members": growth.draws,
        "centre": growth.centre,
        "step": growth.step,
        "wide": fit.unshrunk,
        "path": vars(fit.path),
        "noise": fit.noise and vars(fit.noise),
        "hidden": hidden and vars(hidden) | programs,
        "evidence": fit.evidence,
        "extras": fit.extras,
        "tables": {name: pack_table(table) for name, table in fit.tables.items()},
        "checks": {name: pack_table(table) for name, table in dict(fit.checks).items()},
        "notes": [asdict(note) for note in fit.notes],
        "start": fit.start and _describe(fit.start.fit),
    }


def _rebuild(saved: dict[str, Any]) -> Fit:
    series = rebuild_series(saved["series"])
    draws = saved["members"]
    options = saved["options"]
    # A saved file holds a model's text and a table's signs. A path in their place would be opened on a refit.
    if "\n" not in options.get("model", "\n") or not isinstance(options.get("signs") or {}, dict):
        raise ValueError("an option points outside the file")
    program = assemble(**saved["program"], inputs=len(series.variables), parameters=draws.shape[1])

    fit = Fit(
        series,
        Growth(program, draws, saved["centre"], float(saved["step"])),
        FittedPath(**saved["path"]),
        saved["evidence"],
        {name: unpack_table(table) for name, table in saved["tables"].items()},
        rebuild_notes(saved["notes"]),
        saved["wide"],
        saved["noise"] and Noise(**saved["noise"]),
        typed(saved["extras"], dict, "list of arrays"),
        saved.get("hidden") and _rebuild_hidden(saved["hidden"], len(series.variables), draws.shape[1]),
        saved["start"] and Preview(_rebuild(saved["start"])),
        saved["method"],
        make_options(saved["method"], options).values(),
        int(saved["seed"]),
        float(saved["seconds"]),
        checks={name: unpack_table(table) for name, table in saved.get("checks", {}).items()},
    )
    _check_shapes(fit)
    return fit


def _check_shapes(fit: Fit) -> None:
    series = fit.series
    size = len(fit.series.targets)
    count = fit.growth.program.parameters
    table = len(series.time), len(series.variables)
    expected: list[tuple[Array, tuple[int, ...]]] = [(series.run, table[:1]), (fit.growth.program.outputs, (size,))]
    expected += [(each, table) for each in (series.observed, series.values, *vars(fit.path).values())]
    expected += [(each, (size, table[1])) for each in fit.evidence.values()]
    expected += [(each.draws[0], (count,)) for each in (fit.growth, fit.growth.central, fit.for_intervals)]
    if noise := fit.noise:
        expected += [(each, (len(fit.growth), size)) for each in (noise.process, noise.shared, noise.error)]
        expected.append((noise.last, (len(series.runs), size, size)))
    if hidden := fit.hidden:
        runs = len(series.runs)
        draws = len(fit.growth)
        nodes = len(hidden.time)
        states = hidden.shocks.shape[1]
        expected += [(hidden.levels, (runs, draws, size)), (hidden.ends, (runs, draws, size + states))]
        expected += [(hidden.states, (nodes, states)), (hidden.conditions, (nodes, size)), (hidden.run, (nodes,))]
        expected += [(each[:, 0:0], (draws, 0)) for each in (hidden.weights, hidden.shocks)]
        expected += [(hidden.program.outputs, (size + states,)), (hidden.lasting.outputs, (size,))]
        expected.append((hidden.partners, (1 + draws, 2 * size if hidden.partners.size else 0)))
    ordered = series.run[0] == 0 and set(np.diff(series.run).tolist()) <= {0, 1}
    if (
        not ordered
        or len(series.runs) != max(len(series.replicates), 1)
        or any(array.shape != shape for array, shape in expected)
    ):
        raise ValueError("its arrays do not fit one another")


def to_bytes(analysis: SavedAnalysis) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:

        def store(value: Any) -> Any:
            if isinstance(value, bytes):
                value = np.frombuffer(value, np.uint8)
            if not isinstance(value, np.ndarray):
                if isinstance(value, Mapping):
                    return dict(value)
                return value.item() if isinstance(value, np.number | np.bool_) else str(value)
            name = f"arrays/{len(archive.namelist())}.npy"
            with archive.open(name, "w") as file:
                np.save(file, value, allow_pickle=False)
            return {"$array": name}

        index = {
            "format": FORMAT,
            "versions": {"bngm": __version__} | {name: version(name) for name in ("numpy", "scipy", "pandas", "numba")},
            "fits": [_describe(fit) for fit in analysis.fits],
            "files": analysis.files,
            "dashboard": analysis.dashboard,
        }
        archive.writestr(INDEX, json.dumps(index, default=store))
    return buffer.getvalue()


def write_atomically(path: str | os.PathLike[str], content: bytes, mode: int = 0o666) -> None:
    """The file is either whole or as it was. It has no more than the permissions of `mode` from its first byte."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    with _writing:
        try:
            # What a killed writer of this file left behind.
            for stale in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
                stale.unlink(missing_ok=True)
            with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            remedy = "Close it if another program has it open, or choose another place."
            raise InputError(f"'{path}' cannot be written: {error.strerror}. {remedy}") from None
        finally:
            if partial.exists():
                partial.unlink()


def _read_array(content: bytes) -> Array:
    """From the bytes that are there, whatever size the header claims."""
    file = io.BytesIO(content)
    if np.lib.format.read_magic(file) != (1, 0):
        raise ValueError("an array has an unknown header")
    shape, fortran, kind = np.lib.format.read_array_header_1_0(file)
    if kind.kind not in "iufbMU":
        raise ValueError("an array holds objects")
    return np.frombuffer(content, kind, offset=file.tell()).reshape(shape, order="F" if fortran else "C").copy("K")


def read(source: Any) -> SavedAnalysis:
    name = shown(file_name(source))
    content = read_bytes(source, MOST_PACKED)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if (
                sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED
                or archive.getinfo(INDEX).file_size > MOST_INDEX
            ):
                raise InputError(
                    f"{name} is too large once unpacked (over {MOST_UNPACKED >> 20:,} MB). Save a smaller analysis."
                )
            text = archive.read(INDEX)
            head = json.loads(text)
            if head["format"] > FORMAT:
                raise InputError(
                    f"{name} was saved by the newer version {shown(head['versions']['bngm'])}. Upgrade to open it."
                )
            # Each array is read once, so a small file cannot fill the memory by naming one many times.
            unread = set(archive.namelist())

            def fetch(item: dict[str, Any]) -> Any:
                if list(item) != ["$array"] or not isinstance(item["$array"], str):
                    return item
                unread.remove(item["$array"])
                return _read_array(archive.read(item["$array"]))

            index = json.loads(text, object_hook=fetch)
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail in any of the readers' ways
        raise _damaged(name, error) from None
    try:
        fits = list(map(_rebuild, typed(index["fits"], list, "list of fits")))
        if not fits and not index["files"]:
            raise ValueError("it holds neither a fit nor data")
        return SavedAnalysis(
            fits, [(str(each), array.tobytes()) for each, array in index["files"]], dict(index["dashboard"])
        )
    except Exception as error:
        raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> InputError:
    cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
    return InputError(
        f"{name} is damaged, or is not a saved analysis: {cause[:200]}. Ask for the file again, or refit the data."
    )
