"""The Python script and the command that give a result again."""

import pprint
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.export.flags import as_flags, quoted
from bngm_core.export.renaming import given_names, renamed, renamed_options
from bngm_core.export.tables import csv_bytes
from bngm_core.methods.registry import METHODS
from bngm_core.methods.signs import sign_frame, sign_matrix
from bngm_core.reading.cells.source import UNNAMED
from bngm_core.reading.choices import Companions, as_list
from bngm_core.runtime.installation import __version__

SIDE_FILES = {"model": "model.toml", "signs": "signs.csv"}


def _plain(value: Any) -> Any:
    """As literals that Python reads back without imports."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if value is None or type(value) in (bool, int, float, str):
        return value
    return float(value) if isinstance(value, float) else str(value)


def changed_options(fit: Fit) -> dict[str, Any]:
    defaults = {spec.name: spec.default for spec in fields(METHODS[fit.method].options)}
    return _plain({name: value for name, value in fit.options.items() if value != defaults[name]})


def _files(fit: Fit) -> list[str]:
    return ["data.csv" if name == UNNAMED else name for name in fit.series.files] or ["data.csv"]


def _choices(fit: Fit) -> dict[str, Any]:
    """A table that was given as a DataFrame gets a file's name."""
    choices = _plain(fit.series.choices)
    for role in (spec.name for spec in fields(Companions) if spec.name in choices):
        names = as_list(choices[role])
        stems = [f"{role}_{k + 1}" for k in range(len(names))] if len(names) > 1 else [role]
        names = [f"{stem}.csv" if name == UNNAMED else name for name, stem in zip(names, stems, strict=True)]
        choices[role] = names if len(names) > 1 else names[0]
    return choices


def script(fit: Fit) -> str:
    def call(function: str, first: str, arguments: Mapping[str, Any]) -> str:
        lines = [
            first,
            *(
                f"{name}={pprint.pformat(value, width=100, sort_dicts=False)}"
                for name, value in arguments.items()
                if name.isidentifier()
            ),
        ]
        return (
            f"bngm_core.{function}(\n"
            + "".join("    " + line.replace("\n", "\n        ") + ",\n" for line in lines)
            + ")"
        )

    files = _files(fit)
    reading = call("read_series", repr(files[0] if len(files) == 1 else files), _choices(fit))
    fitting = call("fit", "series", {"method": fit.method, "seed": fit.seed, **changed_options(fit)})
    tables = ("interactions", "effects", "contributions")
    writes = "".join(f'Path("{name}.csv").write_bytes(csv_bytes(result.{name}(), mark=False))\n' for name in tables)
    if renames := given_names(fit.series):
        reading += "".join(f"\nseries = renamed(series, {dict(names)!r})" for names in renames)
    imports = "from pathlib import Path\n\nimport bngm_core\nfrom bngm_core.export.tables import csv_bytes\n"
    if renames:
        imports += "from bngm_core.export.renaming import renamed\n"
    return (
        f"# Written by BNGM {__version__}. Run it in the folder that holds the data.\n{imports}\nseries = "
        f"{reading}\nresult = {fitting}\n{writes}"
    )


def _as_in_the_file(fit: Fit) -> tuple[Series, dict[str, Any]]:
    """The series and the changed options under the file's own names, which are all that the command knows."""
    series, options = fit.series, changed_options(fit)
    for names in reversed(given_names(series)):
        back = {new: old for old, new in names.items()}
        series, options = renamed(series, back), renamed_options(options, back)
    return series, options


def command(fit: Fit) -> str:
    settings = {
        **_choices(fit),
        "method": fit.method,
        "seed": fit.seed,
        **_as_in_the_file(fit)[1],
    }
    settings |= {name: file for name, file in SIDE_FILES.items() if name in settings}
    files = [f"./{name}" if name.startswith("-") else name for name in _files(fit)]
    return f"bngm fit {' '.join(map(quoted, files))} --out results {as_flags(settings)}"


def side_files(fit: Fit) -> dict[str, bytes]:
    """The files that the command needs besides the data."""
    files, (series, options) = {}, _as_in_the_file(fit)
    if model := options.get("model"):
        files[SIDE_FILES["model"]] = model.encode()
    if signs := options.get("signs"):
        measured = series.columns(series.measured)
        matrix = sign_matrix(signs, series)[:, [*range(len(measured.variables)), -1]]
        files[SIDE_FILES["signs"]] = csv_bytes(sign_frame(matrix, measured).reset_index())
    return files
