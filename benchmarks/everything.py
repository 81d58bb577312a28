"""Run every scorer of the default method's accuracy. Those of real cases are skipped where the cases are absent."""

import argparse
import subprocess
import sys
from pathlib import Path

# The module and arguments of each scorer. "{}" stands for its folder within the real cases, which comes second.
SCORERS = {
    "truth": ("accuracy --methods refined", None),
    "simulated": ("links simulated --seeds 201 202", None),
    "unseen": ("links unseen --seeds 201 202", None),
    "synchronous": ("links synchronous --seeds 201", None),
    "large": ("links large --seeds 201", None),
    "cultures": ("cultures --communities 30", None),
    "forecasts": ("forecasts", None),
    "mcmc": ("mcmc", None),
    "sound": ("answers.sound --seeds 0 1 2 --data {}", "data"),
    "questions": ("answers.questions --data {}", "data"),
    "calibration": ("answers.calibration", None),
    "known": ("links {}", "field/known"),
    "known-by-regression": ("links {} --peer mar", "field/known"),
    "real": ("links {}", "field/real"),
    "waters": ("links {}", "field/waters"),
    "published": ("links {}", "field/published"),
    "communities": ("unknown_links {}", "field/communities"),
    "records": ("records {}", "data"),
    "experiments": ("experiments {} --shams 3", "experiments/cases"),
}
# These are mostly of simulated cases, and themselves skip those that are not.
PARTLY_REAL = ("sound", "questions")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, nargs="?", default=Path("../shared"), help="the folder of real cases")
    parser.add_argument("--only", nargs="+", choices=list(SCORERS), default=list(SCORERS))
    given, failed = parser.parse_args(), []
    for name in given.only:
        command, within = SCORERS[name]
        folder = given.cases / (within or "")
        print(f"\n## {name}\n", flush=True)
        if within and not folder.is_dir() and name not in PARTLY_REAL:
            print(f"Skipped: there is no folder {folder}. Its cases are not part of the repository.", flush=True)
            continue
        words = [word.format(folder) for word in f"benchmarks.{command}".split()]
        if subprocess.run([sys.executable, "-m", *words], check=False).returncode:
            failed.append(name)
    if failed:
        raise SystemExit(f"These failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
