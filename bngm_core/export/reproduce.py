"""The Python script and the command that give a result again."""

import pprint
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.export.flags import flag, option_fields, quoted
from bngm_core.export.renaming import given_names, renamed, renamed_options
from bngm_core.export.tables import csv_bytes
from bngm_core.methods.registry import METHODS
from bngm_core.methods.signs import sign_frame, sign_matrix
from bngm_core.reading.cells.source import UNNAMED
from bngm_core.reading.choices import Companions, as_list
from bngm_core.runtime.version import __version__

TAB = "\t"
SIDE_FILES = {"model": "model.toml", "signs": "signs.csv"}
SEVERAL = {name for name, spec in option_fields().items() if spec.metadata["several"]}  # an empty list means none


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
    writes = "".join(
        f'result.{name}().to_csv("{name}.csv", index=False)\n' for name in ("interactions", "effects", "contributions")
    )
    if renames := given_names(fit.series):
        reading += "".join(f"\nseries = renamed(series, {dict(names)!r})" for names in renames)
    imports = "import bngm_core\n"
    if renames:
        imports += "from bngm_core.export.renaming import renamed\n"
    return (
        f"# Written by BNGM {__version__}. Run it in the folder that holds the data.\n{imports}\nseries = "
        f"{reading}\nresult = {fitting}\n{writes}"
    )


def _flags(name: str, value: Any) -> list[str]:
    """With an equals sign where there can be one, so that a value may begin with a dash."""
    if name in SIDE_FILES:
        return [f"{flag(name)}={SIDE_FILES[name]}"]
    if isinstance(value, bool):
        return [flag(name if value else f"no_{name}")]
    if value == []:
        return [flag(name)] if name == "replicate" or name in SEVERAL else []
    if name == "window":
        return [flag(name), *("" if end is None else str(end) for end in value)]
    if name == "forbid":
        return [word for pair in value for word in (flag(name), *pair)]
    if isinstance(value, dict):
        value = [
            f"{key}={each}" for key, many in value.items() for each in (many if isinstance(many, list) else [many])
        ]
    return [
        f"{flag(name)}={'tab' if each == TAB else each}" for each in (value if isinstance(value, list) else [value])
    ]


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
    words = [word for name, value in settings.items() for word in _flags(name, value)]
    files = [f"./{name}" if name.startswith("-") else name for name in _files(fit)]
    return " ".join(map(quoted, ["bngm", "fit", *files, "--out", "results", *words]))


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
