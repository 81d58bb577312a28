"""The `bngm` command."""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from bngm_core.analysis.network import agreement
from bngm_core.errors import InputError
from bngm_core.export.tables import csv_bytes, table_makers
from bngm_core.fitting import run, run_each_replicate
from bngm_core.flags import NAME_LISTS, add_flags, flag, given
from bngm_core.locations import DASHBOARD
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.numerics.work import Progress
from bngm_core.result import Result
from bngm_core.series.read import read_series
from bngm_core.series.series import Series
from bngm_core.version import __version__

WRITTEN = ("interactions", "effects", "contributions", "notes")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bngm", allow_abbrev=False,
        description="Infer ecological interactions from time series. Alone, opens the dashboard; "
        "flags such as --server.port=8600 go to Streamlit.",
    )  # fmt: skip
    parser.add_argument("--version", action="version", version=f"bngm {__version__}")
    fit = parser.add_subparsers(dest="command").add_parser(
        "fit", help="fit a file and write its tables", allow_abbrev=False
    )
    fit.add_argument("files", nargs="+", metavar="FILE", help="a table; several files are replicates")
    fit.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the tables")
    fit.add_argument("--method", choices=list(METHODS), default=DEFAULT)
    fit.add_argument("--seed", type=int, default=0)
    fit.add_argument("--driver-file", metavar="FILE", help="another table in which to look for drivers")
    fit.add_argument("--each-replicate", action="store_true", help="fit each run alone, and table their agreement")
    add_flags(fit)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if not words or (words[0].startswith("--") and "." in words[0].partition("=")[0]):
            return _open_dashboard(words)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a letter of a name
        _fit(make_parser().parse_args(words))
    except InputError as error:
        print(f"bngm: {error}" + (f" ({flag(error.choice)})" if error.choice else ""), file=sys.stderr)
        return 2
    except OSError as error:
        print(f"bngm: '{error.filename}' cannot be written: {error.strerror}. Choose another place.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _open_dashboard(flags: list[str]) -> int:
    command = [sys.executable, "-m", "streamlit", "run", str(DASHBOARD / "app.py"), *flags]
    if os.name == "posix":
        os.execv(sys.executable, command)  # so that a signal to `bngm` reaches the server
    return subprocess.call(command)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    with tqdm(total=100, bar_format="{desc:<24}{bar:30} {n:.0f}%", leave=False, disable=None) as bar:

        def report(share: float, label: str) -> None:
            bar.set_description_str(label, refresh=False)
            bar.update(100 * share - bar.n)

        yield Progress(report)


def _read(arguments: argparse.Namespace, choices: dict[str, Any]) -> Series:
    try:
        return read_series(arguments.files, driver_file=arguments.driver_file, **choices)
    except InputError as error:
        # A name may hold a comma, so "a,b" is taken for a list only once it has failed as a name.
        names = choices.get(error.choice or "", ()) if error.choice in NAME_LISTS else ()
        if not any("," in name for name in names):
            raise
        return _read(arguments, choices | {str(error.choice): ",".join(names).split(",")})


def _fit(arguments: argparse.Namespace) -> None:
    choices, options = given(arguments)
    series = _read(arguments, choices)
    if arguments.each_replicate and not series.replicates:
        raise InputError("There are no replicates to fit alone. Name their column, or give several files.", "replicate")
    arguments.out.mkdir(parents=True, exist_ok=True)
    with _progress_bar() as progress:
        outcome = (run_each_replicate if arguments.each_replicate else run)(
            series, arguments.method, arguments.seed, options, progress
        )
    tables = _one_result(outcome) if isinstance(outcome, Result) else _several_results(outcome)
    for name, table in tables.items():
        (arguments.out / f"{name}.csv").write_bytes(csv_bytes(table, mark=False))
    print(f"Wrote {', '.join(f'{name}.csv' for name in tables)} to {arguments.out}")


def _one_result(result: Result) -> dict[str, pd.DataFrame]:
    for note in result.notes:
        print(f"{note.kind.capitalize()}: {note.text}")
    print("", *result.summary(), result.support_rule, "", sep="\n")
    return {name: table_makers(result)[name]() for name in WRITTEN}


def _several_results(outcomes: dict[str, Result | InputError]) -> dict[str, pd.DataFrame]:
    results = {name: each for name, each in outcomes.items() if isinstance(each, Result)}
    for name, each in outcomes.items():
        print(f"{name}: {each.summary()[0] if isinstance(each, Result) else f'not fitted. {each}'}")
    if not results:
        raise InputError("No replicate could be fitted alone. Fit them together instead.")
    tables = {
        table: pd.concat([table_makers(each)[table]().assign(replicate=name) for name, each in results.items()])
        for table in WRITTEN
    }
    return tables | {"agreement": agreement({name: each.interactions() for name, each in results.items()})}


if __name__ == "__main__":
    sys.exit(main())
