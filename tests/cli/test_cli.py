import errno
import os
import re
import shlex
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from bngm_core import InputError, fit, fit_groups, load, read_series
from bngm_core.api import groups
from bngm_core.cli import command as cli
from bngm_core.cli.command import main
from bngm_core.export.figures import write_figures
from bngm_core.export.flags import quoted
from bngm_core.export.reproduce import command
from tests.known import HUDSON_BAY, ROOT, linear_cycle, true_result


def test_fit_writes_the_tables_of_the_python_call(tmp_path, capsys):
    flags = "--species Hare,Lynx --seed 2 --window 1901 1920 --prior-sd 0.2 --forbid Hare Hare --method bngm"
    assert main(["fit", str(HUDSON_BAY), "--out", str(tmp_path / "out"), *flags.split()]) == 0
    result = fit(read_series(HUDSON_BAY, window=(1901, 1920)), "bngm", 2, prior_sd=0.2, forbid=[("Hare", "Hare")])
    for name in ("interactions", "effects", "contributions"):
        written = pd.read_csv(tmp_path / "out" / f"{name}.csv", dtype={"rival": str}).fillna({"rival": ""})
        pd.testing.assert_frame_equal(written, getattr(result, name)())
    assert "More Lynx lowers the growth of Hare" in capsys.readouterr().out


@pytest.mark.parametrize(
    "flags", [["--species", "Wolf"], ["--prior-sd", "0"], ["--each-replicate"], ["--out", str(HUDSON_BAY)]]
)
def test_bad_input_exits_with_one_message(tmp_path, capsys, flags):
    assert main(["fit", str(HUDSON_BAY), "--out", str(tmp_path), *flags]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_the_answers_to_a_question_are_flags_that_settle_it(tmp_path, capsys):
    rows = linear_cycle().head(20)
    pd.concat([rows.assign(depth="top"), (rows * [1, 9, 9]).assign(depth="deep")]).to_csv(
        tmp_path / "a.csv", index=False
    )
    words = ["fit", str(tmp_path / "a.csv"), "--out", str(tmp_path / "out"), "--method", "smap"]
    main(words)
    printed = "".join(capsys.readouterr())
    answers = [line.rpartition(": ")[2] for line in printed.splitlines() if line.startswith("  ") and ": --" in line]
    assert "--replicate=depth" in answers
    assert main([*words, "--replicate=depth"]) == 0
    for answer in answers:  # an answer may lead to another question, but never to the same
        main([*words, *shlex.split(answer)])
        assert answer not in "".join(capsys.readouterr())


def test_each_replicate_alone_and_one_that_fails_gives_its_own_exit_code(tmp_path, capsys):
    parts = {"a": linear_cycle().head(25), "b": linear_cycle().tail(25), "tiny": linear_cycle().head(3)}
    for name, table in parts.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    files = [str(tmp_path / f"{name}.csv") for name in parts]
    assert main(["fit", *files[:2], "--out", str(tmp_path / "out"), "--each-replicate"]) == 0
    assert main(["fit", *files, "--out", str(tmp_path / "out"), "--each-replicate"]) == 3
    assert "The tables lack 'tiny', of the 3 replicates" in capsys.readouterr().err
    agreed = pd.read_csv(tmp_path / "out" / "agreement.csv")
    assert agreed["verdict"][1:3].tolist() == ["negative in all", "positive in all"] and set(agreed["fitted"]) == {2}


QUICK = ["--method", "bngm", "--prior-sd", "0.2", "--process-samples", "4", "--interpolation-samples", "4"]


def two_sites(folder, name="sites.csv"):
    pd.concat([linear_cycle().head(20).assign(site=site) for site in "NS"]).to_csv(folder / name, index=False)
    return str(folder / name)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("interactions.csv", []),
        ("summary.csv", ["--by", "site"]),
        ("agreement.csv", ["--each-replicate", "--replicate=site"]),
    ],
)
def test_an_input_is_never_overwritten(tmp_path, capsys, name, flags):
    path = two_sites(tmp_path, name)
    before = Path(path).read_bytes()
    assert main(["fit", path, "--out", str(tmp_path / ".." / tmp_path.name), *QUICK, *flags]) == 2
    assert "is an input" in capsys.readouterr().err and Path(path).read_bytes() == before


def test_a_table_that_goes_with_the_data_is_not_overwritten_either(tmp_path):
    (notes := tmp_path / "notes.csv").write_text("name,start,end\ncull,1905,1908\n")
    assert main(["fit", str(HUDSON_BAY), "--events", str(notes), "--out", str(tmp_path), *QUICK]) == 2
    with pytest.raises(InputError, match="is an input"):
        fit_groups(two_sites(tmp_path, "failures.csv"), "site", "bngm", out=tmp_path)


@pytest.mark.parametrize(
    ("held", "flags"),
    [
        ("interactions.csv", ["--save"]),
        ("notes.csv", []),
        ("analysis.bngm", ["--save", "--whole-web"]),
        ("effects.csv", ["--each-replicate"]),
    ],
)
def test_a_file_that_another_program_holds_costs_nothing(tmp_path, monkeypatch, capsys, held, flags):
    def as_on_windows(path, target):
        if target.name == held:
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    out, rename, other = tmp_path / "out", Path.replace, held.replace(".", "_2.")
    command = ["fit", two_sites(tmp_path), "--replicate=site", *QUICK, *flags, "--out"]
    assert main([*command, str(tmp_path / "free")]) == 0
    out.mkdir()
    (out / held).write_text("older")
    monkeypatch.setattr(Path, "replace", as_on_windows)
    assert main([*command, str(out)]) == 2
    message = capsys.readouterr().err
    assert held in message and other in message and (out / held).read_text() == "older"
    (out / other).rename(out / other.replace("_2", ""))
    assert sorted(path.name for path in out.iterdir()) == sorted(path.name for path in (tmp_path / "free").iterdir())
    for path in out.glob("*.csv"):
        assert path.read_bytes() == (tmp_path / "free" / path.name).read_bytes()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder that not even root can write in")
@pytest.mark.parametrize("locked", ["out", "out/figures"])
def test_a_folder_that_cannot_be_written_is_refused_before_the_fit(tmp_path, monkeypatch, capsys, locked):
    (tmp_path / locked).parent.mkdir(exist_ok=True)
    (tmp_path / locked).symlink_to("/proc/self")
    monkeypatch.setattr(cli, "run", lambda *_: pytest.fail("the fit began"))
    assert main(["fit", str(HUDSON_BAY), "--out", str(tmp_path / "out"), "--figures"]) == 2
    assert f"{locked}' cannot be written" in capsys.readouterr().err


def fill_the_disk(monkeypatch, room):
    """No file of more than so many bytes can be written."""

    def fsync(file):
        if os.fstat(file).st_size > room:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)


def test_the_small_tables_are_written_though_the_analysis_does_not_fit(tmp_path, monkeypatch, capsys):
    fill_the_disk(monkeypatch, 5000)
    assert main(["fit", str(HUDSON_BAY), "--out", str(tmp_path), *QUICK, "--save"]) == 2
    assert "analysis.bngm' cannot be written: No space" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["interactions.csv", "notes.csv"]


def test_a_full_disk_leaves_an_earlier_figure_whole(tmp_path, monkeypatch):
    (earlier := tmp_path / "network_one_column.png").write_text("earlier")
    fill_the_disk(monkeypatch, 0)
    with pytest.raises(InputError, match="No space"):
        write_figures(true_result(), tmp_path)
    assert list(tmp_path.iterdir()) == [earlier] and earlier.read_text() == "earlier"


def test_what_a_killed_save_left_goes_with_the_next(tmp_path):
    for name in (".a[1].bngm.0badf00d.partial", ".thesis.0badf00d.partial"):
        (tmp_path / name).touch()
    true_result().save(tmp_path / "a[1].bngm")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".thesis.0badf00d.partial", "a[1].bngm"]


def test_the_analysis_is_saved_though_no_table_can_be_made(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(cli, "table_makers", interrupt)
    assert main(["fit", str(HUDSON_BAY), "--out", str(tmp_path), *QUICK, "--save"]) == 130
    assert load(tmp_path / "analysis.bngm").series.species == ("Hare", "Lynx")


@pytest.mark.parametrize(
    ("word", "on_windows"),
    [
        ("--prior-sd=Luchs_ä=0.2", "--prior-sd=Luchs_ä=0.2"),
        ("my data.csv", '"my data.csv"'),
        ("--species=Cooper's,R&D", '"--species=Cooper\'s,R&D"'),
        ("", '""'),
        ("C:\\my data\\", '"C:\\my data\\\\"'),
        ('5" & up', '"5"" & up"'),
        ("$HOME `x`!", '"$HOME `x`!"'),
    ],
)
def test_words_are_quoted_for_the_users_shell(monkeypatch, word, on_windows):
    if sys.platform != "win32":
        echoed = subprocess.run(f"printf '[%s]' {quoted(word)}", shell=True, capture_output=True, encoding="utf-8")
        assert echoed.stdout == f"[{word}]"
    monkeypatch.setattr("bngm_core.export.flags.sys", SimpleNamespace(platform="win32"))
    assert quoted(word) == on_windows


def test_an_ordinary_command_is_the_same_on_every_system(tmp_path):
    result = fit(read_series(two_sites(tmp_path, "my sites.csv"), replicate="site"), "smap")
    assert command(result.fit).startswith('bngm fit "my sites.csv" --out results ')


@pytest.fixture
def in_threads(monkeypatch):
    monkeypatch.setattr(cli, "open_pool", lambda scheduler, groups: ThreadPoolExecutor(1))


def test_the_files_of_an_earlier_run_are_named(tmp_path, capsys, in_threads):
    command = ["fit", two_sites(tmp_path), "--out", str(tmp_path / "out"), *QUICK]
    assert main([*command, "--replicate", "site"]) == 0 and "earlier run" not in capsys.readouterr().out
    assert main([*command, "--by", "site"]) == 0
    assert "from an earlier run: effects.csv, contributions.csv\n" in capsys.readouterr().out
    assert main([*command, "--replicate", "site"]) == 0
    assert "from an earlier run: summary.csv, failures.csv\n" in capsys.readouterr().out


def test_groups_that_all_fall_back_are_no_success(tmp_path, monkeypatch, in_threads):
    fit_one = groups.fit_one
    monkeypatch.setattr(
        groups, "fit_one", lambda series, _, seed, options: fit_one(series, "bngm", seed, {"forbid": []})
    )
    assert main(["fit", two_sites(tmp_path), "--by", "site", "--out", str(tmp_path)]) == 2


def test_a_cluster_without_workers_says_so_and_failing_groups_exit_with_an_error(tmp_path):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        flags = ["--by", "site", "--forbid", "wolf", "sp1", "--scheduler", cluster.scheduler_address, "--out", tmp_path]
        command = [sys.executable, "-m", "bngm_core.cli", "fit", two_sites(tmp_path), *flags]
        with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
            watchdog = threading.Timer(120, process.kill)
            watchdog.start()
            first = process.stderr.readline()
            cluster.scale(1)
            rest = process.stderr.read()
            watchdog.cancel()
    assert "has no workers" in first and "No group could be fitted" in rest and process.returncode == 2


@pytest.mark.parametrize(("step", "said"), [(2.0, ["This may take about 3 minutes more"]), (0.2, [])])
def test_a_long_fit_is_announced_once_from_its_own_pace(step, said, tmp_path, capsys, monkeypatch):
    """Ten minutes of compiling, and then a hundredth of the work in each `step` seconds."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)

    def run(*arguments):
        for done in range(50):
            arguments[-1].at(done / 100)
            clock.now += step if done else 600
        raise KeyboardInterrupt

    monkeypatch.setattr(cli, "run", run)
    monkeypatch.setattr("bngm_core.runtime.work.time", clock)
    assert main(["fit", str(HUDSON_BAY), "--out", str(tmp_path)]) == 130
    assert re.findall(r"This may take[^.]*", capsys.readouterr().err) == said


def test_figures_and_questions_are_written_and_saved(tmp_path, capsys):
    flags = [*QUICK, "--figures", "--whole-web", "--forecast-skill", "--save"]
    assert main(["fit", str(HUDSON_BAY), "--out", str(tmp_path), *flags]) == 0
    assert (tmp_path / "figures" / "network_one_column.pdf").read_bytes().startswith(b"%PDF")
    assert main(["open", str(tmp_path / "analysis.bngm"), "--out", str(tmp_path / "again")]) == 0
    assert (tmp_path / "again" / "forecast_skill.csv").read_bytes() == (tmp_path / "forecast_skill.csv").read_bytes()
    assert (tmp_path / "equations.toml").exists()
    assert main(["fit", two_sites(tmp_path), "--by", "site", "--check", "--out", str(tmp_path)]) == 2
    assert "is of one fit" in capsys.readouterr().err
