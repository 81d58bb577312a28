"""The subcommands of `bngm` and their arguments."""

import argparse
import gc
import itertools
import os
import subprocess
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from bngm_core.analysis.network import agreement
from bngm_core.api.fitting import compare, load, run, run_each_replicate
from bngm_core.api.groups import GROUP_TABLES, fit_each
from bngm_core.api.result import Result
from bngm_core.cli.pools import open_pool
from bngm_core.cli.questions import add_questions, answer, is_asking
from bngm_core.data.series import Series
from bngm_core.export import archive
from bngm_core.export.flags import add_flags, as_flags, flag, given
from bngm_core.export.folder import Folder, paths_among
from bngm_core.export.reproduce import SIDE_FILES
from bngm_core.export.tables import csv_bytes, table_makers
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.reading.choices import NAME_LISTS, Companions
from bngm_core.reading.describe import columns_table, outlined
from bngm_core.reading.read import read, read_groups
from bngm_core.reading.roles import Role
from bngm_core.runtime.errors import Answer, InputError, listing
from bngm_core.runtime.installation import DASHBOARD, __version__
from bngm_core.runtime.work import Pace, Progress
from bngm_core.text.amounts import waiting_time
from bngm_core.text.checks import comparison_lines
from bngm_core.text.labels import method_title

WRITTEN = ("interactions", "effects", "contributions", "notes")
SMALL = ("interactions", "notes")
OF_METHODS = ("parameters", "coefficients", "changes", "lags", "surveys")
OF_QUESTIONS = ("verdicts", "chance", "power", "second_opinions", "forecast_skill", "bifurcation", "tipping_points")
OF_CHECKS = ("chance_links", "ccm_convergence", "ccm_lags", "robustness", "imposed_signs")
OF_THE_WEB = ("net_effects", "keystones", "equations", "community_matrix", "resilience", "impulse", "draws")
OF_CULTURES = ("design", "contrasts", "next_cultures", "composition_skill", "prediction", "prediction_dilutions")
TABLES = dict.fromkeys(
    (*WRITTEN, *OF_CULTURES, *OF_METHODS, *OF_QUESTIONS, *OF_CHECKS, *OF_THE_WEB, *GROUP_TABLES, "agreement")
)
PATIENCE = 60.0  # seconds
REPORT, SAVED, FIGURES = "report.html", "analysis.bngm", "figures"


class Incomplete(Exception):
    """The tables were written, but lack some of the groups or replicates."""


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
    reopen.set_defaults(save=False, by=None, each_replicate=False)
    rivals = commands.add_parser("compare", help="rank saved analyses of the same data")
    rivals.add_argument("files", nargs="+", metavar="FILE")
    for each in (fit, reopen, rivals):
        each.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the tables")
    for each in (fit, reopen):
        each.add_argument("--report", action="store_true", help="also write report.html")
        each.add_argument("--figures", action="store_true", help="also write figures for a paper, in figures/")
    fit.add_argument("--save", action="store_true", help="also write analysis.bngm, which keeps the whole analysis")
    fit.add_argument("--method", choices=list(METHODS), default=DEFAULT)
    fit.add_argument("--seed", type=int, default=0)
    several = fit.add_mutually_exclusive_group()
    several.add_argument("--each-replicate", action="store_true", help="fit each run alone, and table their agreement")
    several.add_argument("--by", nargs="+", metavar="COLUMN", help="fit each group of rows; the same command resumes")
    fit.add_argument("--scheduler", metavar="ADDRESS", help="with --by, a Dask scheduler to send the groups to")
    columns = commands.add_parser("columns", help="show how each column of a file is read", allow_abbrev=False)
    columns.add_argument("files", nargs="+", metavar="FILE")
    add_flags(columns, of_methods=False)
    add_flags(fit)
    add_questions(fit)
    add_questions(reopen)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if not words or (words[0].startswith("--") and "." in words[0].partition("=")[0]):
            return _open_dashboard(words)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a letter of a name
        arguments = make_parser().parse_args(words)
        if arguments.command == "columns":
            print_columns(arguments.files, given(arguments)[0])
            return 0
        if arguments.command == "compare":
            _compare(arguments.files, Folder(arguments.out))
            return 0
        of_one = is_asking(arguments) or arguments.report or arguments.save or arguments.figures
        if of_one and (arguments.by or arguments.each_replicate):
            raise InputError(
                "A report, figures, a saved analysis or a check is of one fit. Leave them out, or pick a group with "
                "--where."
            )
        if arguments.command == "open":
            _write_result(load(arguments.file), arguments, _folder(arguments))
        else:
            _fit(arguments)
    except InputError as error:
        print(f"bngm: {error}" + (f" ({flag(error.choice)})" if error.choice else ""), file=sys.stderr)
        sys.stderr.writelines(f"{line}\n" for line in _answer_lines(error.answers))
        return 2
    except Incomplete as error:
        print(f"bngm: {error}", file=sys.stderr)
        return 3
    except OSError as error:
        print(f"bngm: '{error.filename}' cannot be written: {error.strerror}. Choose another place.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _answer_lines(answers: Iterable[Answer]) -> list[str]:
    return [f"  {each.label}: {as_flags(each.choices)}" for each in answers]


def print_columns(files: list[str], choices: dict[str, Any]) -> None:
    """How each column of a file is read. A refusal follows the table."""
    reading = read(files, choices)
    table = columns_table(reading)
    table = table[[name for name in ("sheet", "column", "role", "examples", "reason") if table[name].any()]]
    widths = [max(map(len, [name, *table[name]])) for name in table]
    for row in (table.columns, *table.to_numpy()):
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    if isinstance(reading.series, InputError):
        raise reading.series


def read_aloud(files: list[str], choices: dict[str, Any]) -> Series:
    """Print the columns by their roles, before the wait for a fit. Species that nobody chose are all named."""
    reading = read(files, choices)
    columns = outlined(reading).shown
    if isinstance(reading.series, InputError):
        error = reading.series
        advice = " To see how each column was read, run 'bngm columns' with the same flags." if columns else ""
        raise InputError(f"{error}{advice}", error.choice, error.answers)
    for role in Role:
        if own := [each for each in columns if each.role == role]:
            default = ", by default" if role == Role.SPECIES and "species" not in choices else ""
            names = listing([each.name for each in own], 12 if role == Role.LEFT_OUT else len(own))
            print(f"{role.capitalize()}{default}: {names}", flush=True)
    return reading.series


def _compare(files: list[str], folder: Folder) -> None:
    shared = os.path.commonpath([Path(file).resolve().parent for file in files])
    table = compare({os.path.relpath(Path(file).resolve(), shared): load(file) for file in files})
    print(*comparison_lines(table), sep="\n")
    folder.prepare()
    output = _Output(folder)
    output.write(_as_files({"comparison": table}))
    output.finish()


def _open_dashboard(flags: list[str]) -> int:
    command = [sys.executable, "-m", "streamlit", "run", str(DASHBOARD / "app.py"), *flags]
    if os.name == "posix":
        os.execv(sys.executable, command)  # so that a signal to `bngm` reaches the server
    return subprocess.call(command)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    """It also announces a long wait, once, since a log shows no bar."""
    pace, announced = Pace(), False
    with tqdm(total=100, bar_format="{desc:<24}{bar:30} {n:.0f}%", leave=False, disable=None) as bar:

        def report(share: float, label: str) -> None:
            nonlocal announced
            if not announced and (left := pace.seconds_left(share) or 0) > PATIENCE:
                advice = "Fewer variables or a shorter window would be quicker."
                bar.write(f"This may take about {waiting_time(left)} more. {advice}", file=sys.stderr)
                announced = True
            bar.set_description_str(label, refresh=False)
            bar.update(100 * share - bar.n)

        yield Progress(report)


def _fit(arguments: argparse.Namespace) -> None:
    choices, options = given(arguments)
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


def _folder(arguments: argparse.Namespace) -> Folder:
    """Refuses, before any work, one in which a result would replace an input."""
    files = ("file", "files", *SIDE_FILES, *(spec.name for spec in fields(Companions)))
    folder = Folder(arguments.out, paths_among(*(getattr(arguments, name, None) for name in files)))
    tables = GROUP_TABLES if arguments.by else (*WRITTEN, *(["agreement"] if arguments.each_replicate else []))
    folder.prepare(
        [
            *(f"{name}.csv" for name in tables),
            *([REPORT] if arguments.report else []),
            *([SAVED] if arguments.save else []),
        ]
    )
    if arguments.figures:
        Folder(folder.path / FIGURES).prepare()
    return folder


def _fit_series(arguments: argparse.Namespace, choices: dict[str, Any], options: dict[str, Any]) -> None:
    series = read_aloud(arguments.files, choices)
    if arguments.each_replicate and not series.replicates:
        raise InputError("There are no replicates to fit alone. Name their column, or give several files.", "replicate")
    folder = _folder(arguments)
    with _progress_bar() as progress:
        fitter = run_each_replicate if arguments.each_replicate else run
        outcome = fitter(series, arguments.method, arguments.seed, options, progress)
    if isinstance(outcome, Result):
        _write_result(outcome, arguments, folder)
    else:
        output = _Output(folder)
        output.write(_as_files(_several_results(outcome)))
        output.finish()
        if failed := [name for name, each in outcome.items() if isinstance(each, InputError)]:
            raise Incomplete(f"The tables lack {listing(failed)}, of the {len(outcome)} replicates. See above for why.")


class _Output:
    """The files of one run. One that cannot be replaced, as when Excel holds it, is written under another name."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.written: dict[str, str] = {}  # from the usual name to the name that was used

    def write(self, files: dict[str, bytes]) -> None:
        for name, content in files.items():
            try:
                self.folder.write({self.written.setdefault(name, name): content})
            except InputError:
                if not (path := self.folder.path / name).exists():
                    raise
                numbered = (path.with_stem(f"{path.stem}_{number}") for number in itertools.count(2))
                self.written[name] = next(each.name for each in numbered if not each.exists())
                self.folder.write({self.written[name]: content})
                print(f"Warning: {name} cannot be replaced, so the new one is {self.written[name]}.")

    def finish(self) -> None:
        """Fails if a usual name still holds something older, which a script would otherwise take for this result."""
        _tell_written(self.folder, list(self.written.values()))
        if moved := {name: used for name, used in self.written.items() if name != used}:
            raise InputError(
                f"In '{self.folder.path}', {listing(moved, 30)} could not be replaced, being open in another program, "
                f"protected or an input. Nothing is lost: use {listing(moved.values(), 30)} instead."
            )


def _as_files(tables: dict[str, pd.DataFrame]) -> dict[str, bytes]:
    return {f"{name}.csv": csv_bytes(table, mark=False) for name, table in tables.items()}


def _tell_written(folder: Folder, names: list[str]) -> None:
    print(f"Wrote {', '.join(names)} to {folder.path}")
    known = [REPORT, SAVED, FIGURES, "equations.toml", *(f"{name}.csv" for name in TABLES)]
    others = [name for name in known if name not in names and (folder.path / name).exists()]
    if left := [name for name in others if not folder.holds_input(name)]:
        print(f"Left as they were, from an earlier run: {', '.join(left)}")


def _write_result(result: Result, arguments: argparse.Namespace, folder: Folder) -> None:
    """The fit is written before anything is printed or asked of it, so that no later failure can cost it."""
    output = _Output(folder)

    def save() -> None:
        if arguments.save:
            output.write({SAVED: archive.to_bytes(archive.SavedAnalysis([result.fit]))})

    try:  # the small tables go first, as the disk may have no room for more
        makers = table_makers(result.fit)
        output.write(_as_files({name: makers[name]() for name in (*SMALL, *OF_METHODS) if name in makers}))
    finally:
        save()
    output.write(_as_files({name: makers[name]() for name in WRITTEN if name not in SMALL}))
    for note in result.notes:
        if note.code != "cause":  # the summary tells of those
            print(f"{note.kind.capitalize()}: {note.text}", *_answer_lines(note.answers), sep="\n")
    print("", f"Method: {method_title(result.method)}", *result.summary(), result.support_rule, "", sep="\n")
    try:
        with _progress_bar() as progress:
            answers = answer(result, arguments, progress)
    finally:
        if is_asking(arguments):
            save()  # again, with the checks that were finished
    output.write(_as_files(answers.tables | {"notes": makers["notes"]()}) | answers.files)
    print(*answers.lines, sep="\n", end=("\n\n" if answers.lines else ""))
    if arguments.report:
        from bngm_core.export.report import report_html  # loads Plotly, which is slow

        output.write({REPORT: report_html(result.fit).encode()})
    if arguments.figures:
        _write_figures(result, folder.path / FIGURES)
        output.written[FIGURES] = FIGURES
    output.finish()


def _write_figures(result: Result, path: Path) -> None:
    from bngm_core.export.figures import write_figures  # loads Matplotlib, which is slow

    with warnings.catch_warnings(record=True) as cautions:
        warnings.simplefilter("always", UserWarning)
        written = write_figures(result, path)
    for caution in cautions:
        print(f"Warning: {caution.message}")
    if left := sorted(each.name for each in path.iterdir() if each not in written):
        print(f"Left as they were in {path}, from an earlier run: {listing(left, quote=False)}")


def _fit_groups(arguments: argparse.Namespace, choices: dict[str, Any], options: dict[str, Any]) -> None:
    if len(arguments.files) > 1:
        raise InputError("Groups come from one file. Put the files in one table, with a column that names them.", "by")
    method = arguments.method
    groups = read_groups(arguments.files[0], arguments.by, choices)
    folder = _folder(arguments)
    with open_pool(arguments.scheduler, len(groups)) as pool, _progress_bar() as progress:
        tables = fit_each(groups, method, arguments.seed, options, folder, pool, progress.report)
    for group, error in tables.failures.itertuples(index=False):
        print(f"{group}: not fitted. {error}")
    methods = tables.interactions.groupby("group", sort=False)["method"].first()
    for group in methods.index[methods != method]:
        print(f"{group}: the state-space fit failed. Its rows are BNGM's, and the summary leaves them out.")
    print(f"Fitted {len(methods)} of {len(methods) + len(tables.failures)} groups.")
    _tell_written(folder, [f"{name}.csv" for name in GROUP_TABLES])
    if (methods != method).all():
        raise InputError(
            "The state-space model fitted no group, so the summary is empty. See notes.csv, or choose BNGM.", "method"
        )
    if failed := len(tables.failures):
        raise Incomplete(f"The tables lack {failed} of the {len(groups)} groups. See failures.csv for the reasons.")


def _several_results(outcomes: dict[str, Result | InputError]) -> dict[str, pd.DataFrame]:
    results = {name: each for name, each in outcomes.items() if isinstance(each, Result)}
    for name, each in outcomes.items():
        print(f"{name}: {each.summary()[0] if isinstance(each, Result) else f'not fitted. {each}'}")
    if not results:
        raise InputError("No replicate could be fitted alone. Fit them together instead.")
    tables = {
        table: pd.concat([table_makers(each.fit)[table]().assign(replicate=name) for name, each in results.items()])
        for table in WRITTEN
    }
    return tables | {"agreement": agreement({name: each.interactions() for name, each in results.items()})}


def console() -> None:
    # Or each new interpreter imports first from the working folder, and so runs any random.py of the user's.
    os.environ["PYTHONSAFEPATH"] = "1"
    # What has been imported lives until the exit, and searching it for garbage costs a fifth of a short run.
    gc.freeze()
    code = main()
    gc.freeze()
    sys.exit(code)
