"""The `bngm` command."""

import argparse
import gc
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from bngm_core.analysis.network import agreement
from bngm_core.errors import InputError
from bngm_core.export import archive
from bngm_core.export.tables import csv_bytes, table_makers
from bngm_core.fitting import load, run, run_each_replicate
from bngm_core.flags import add_flags, flag, given
from bngm_core.groups import fit_groups
from bngm_core.locations import DASHBOARD
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.numerics.work import Progress, cores, one_thread
from bngm_core.reading.choices import NAME_LISTS
from bngm_core.reading.read import read_series
from bngm_core.result import Result
from bngm_core.version import __version__

WRITTEN = ("interactions", "effects", "contributions", "notes")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bngm", allow_abbrev=False,
        description="Infer ecological interactions from time series. Alone, opens the dashboard; "
        "flags such as --server.port=8600 go to Streamlit.",
    )  # fmt: skip
    parser.add_argument("--version", action="version", version=f"bngm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("fit", help="fit a file and write its tables", allow_abbrev=False)
    fit.add_argument("files", nargs="+", metavar="FILE", help="a table; several files are replicates")
    reopen = commands.add_parser("open", help="write the tables of a saved analysis, without refitting")
    reopen.add_argument("file", metavar="FILE")
    for each in (fit, reopen):
        each.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the tables")
        each.add_argument("--report", action="store_true", help="also write report.html")
    fit.add_argument("--save", action="store_true", help="also write analysis.bngm, which keeps the whole analysis")
    fit.add_argument("--method", choices=list(METHODS), default=DEFAULT)
    fit.add_argument("--seed", type=int, default=0)
    several = fit.add_mutually_exclusive_group()
    several.add_argument("--each-replicate", action="store_true", help="fit each run alone, and table their agreement")
    several.add_argument("--by", nargs="+", metavar="COLUMN", help="fit each group of rows; the same command resumes")
    fit.add_argument("--scheduler", metavar="ADDRESS", help="with --by, a Dask scheduler to send the groups to")
    add_flags(fit)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if not words or (words[0].startswith("--") and "." in words[0].partition("=")[0]):
            return _open_dashboard(words)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a letter of a name
        arguments = make_parser().parse_args(words)
        if arguments.command == "open":
            _write_result(load(arguments.file), arguments)
        else:
            _fit(arguments)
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


def _fit(arguments: argparse.Namespace) -> None:
    choices, options = given(arguments)
    if (arguments.by or arguments.each_replicate) and (arguments.report or arguments.save):
        raise InputError(
            "A report or a saved analysis is of one fit. Leave out --report and --save, or pick a group with --where."
        )
    if arguments.scheduler and not arguments.by:
        raise InputError("A scheduler shares out groups. Name the column that makes them.", "by")
    while True:
        try:
            return (_fit_groups if arguments.by else _fit_series)(arguments, choices, options)
        except InputError as error:
            # A name may hold a comma, so "a,b" is taken for a list only once it has failed as a name.
            names = choices.get(error.choice or "", ()) if error.choice in NAME_LISTS else ()
            if not any("," in name for name in names):
                raise
            choices[str(error.choice)] = ",".join(names).split(",")


def _fit_series(arguments: argparse.Namespace, choices: dict[str, Any], options: dict[str, Any]) -> None:
    series = read_series(arguments.files, **choices)
    if arguments.each_replicate and not series.replicates:
        raise InputError("There are no replicates to fit alone. Name their column, or give several files.", "replicate")
    arguments.out.mkdir(parents=True, exist_ok=True)
    with _progress_bar() as progress:
        fitter = run_each_replicate if arguments.each_replicate else run
        outcome = fitter(series, arguments.method, arguments.seed, options, progress)
    if isinstance(outcome, Result):
        _write_result(outcome, arguments)
    else:
        _write(arguments.out, _several_results(outcome), {})


def _write(folder: Path, tables: dict[str, pd.DataFrame], others: dict[str, bytes]) -> None:
    files = {f"{name}.csv": csv_bytes(table, mark=False) for name, table in tables.items()} | others
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        archive.write_atomically(folder / name, content)
    print(f"Wrote {', '.join(files)} to {folder}")
    earlier = ("report.html", "analysis.bngm", "parameters.csv", "coefficients.csv", "agreement.csv", "summary.csv")
    if left := [name for name in earlier if name not in files and (folder / name).exists()]:
        print(f"Left as they were, from an earlier run: {', '.join(left)}")


def _write_result(result: Result, arguments: argparse.Namespace) -> None:
    for note in result.notes:
        print(f"{note.kind.capitalize()}: {note.text}")
    print("", f"Method: {result.method}", *result.summary(), result.support_rule, "", sep="\n")
    others = {}
    if arguments.report:
        from bngm_core.export.report import report_html  # loads Plotly, which is slow

        others["report.html"] = report_html(result).encode()
    if getattr(arguments, "save", False):
        others["analysis.bngm"] = archive.to_bytes(archive.Analysis([result._fit]))
    makers = table_makers(result)
    _write(
        arguments.out,
        {name: makers[name]() for name in (*WRITTEN, "parameters", "coefficients") if name in makers},
        others,
    )


@contextmanager
def _executor(scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn"), one_thread) as pool:
            yield pool
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Dask is not installed. Install this package with its 'cluster' extra.", "scheduler") from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"The scheduler cannot be reached: {error}. Check its address.", "scheduler") from None
    with client:
        yield client.get_executor(pure=False)


def _fit_groups(arguments: argparse.Namespace, choices: dict[str, Any], options: dict[str, Any]) -> None:
    if len(arguments.files) > 1:
        raise InputError("Groups come from one file. Put the files in one table, with a column that names them.", "by")
    with _executor(arguments.scheduler) as executor, _progress_bar() as progress:
        tables = fit_groups(
            arguments.files[0], arguments.by, arguments.method, arguments.seed, choices=choices, out=arguments.out,
            executor=executor, progress=progress.report, **options,
        )  # fmt: skip
    for group, error in tables.failures.itertuples(index=False):
        print(f"{group}: not fitted. {error}")
    methods = tables.interactions.groupby("group", sort=False)["method"].first()
    for group in methods.index[methods != arguments.method]:
        print(f"{group}: the refinement did not converge. Its rows are BNGM's, and the summary leaves them out.")
    print(f"Fitted {len(methods)} of {len(methods) + len(tables.failures)} groups.")
    print(f"Wrote {', '.join(f'{name}.csv' for name in vars(tables))} to {arguments.out}")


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


def console() -> None:
    # What has been imported lives until the exit, and searching it for garbage costs a fifth of a short run.
    gc.freeze()
    code = main()
    gc.freeze()
    sys.exit(code)


if __name__ == "__main__":
    console()
