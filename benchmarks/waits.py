"""The waits that users meet, timed in this tree and in a checkout of another commit, on all cores."""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.field import communities
from benchmarks.report import show

# Each tree runs this in a new process, through released names alone.
SCRIPT = """
import json, pickle, sys, time
from bngm_core import fit, read_series

def timed(name, work):
    started = time.perf_counter()
    work()
    seconds[name] = time.perf_counter() - started

seconds, three = {}, read_series("sample_data/three_species.csv")
timed("the first fit, with compiling", lambda: fit(three).interactions())
fit(three).forecast([three.time[-1] + 1])
timed("a first check of three species", fit(three).check)
timed("a second check", fit(three).check)
flasks = read_series("sample_data/flasks.csv", replicate="flask", dilutions="sample_data/flasks_dilutions.csv")
timed("a check of the flasks", fit(flasks).check)
with open(sys.argv[1], "rb") as file:
    for name, table in pickle.load(file).items():
        series = read_series(table, time="time", replicate="replicate")
        timed(name, lambda: fit(series).interactions())
print(json.dumps(seconds))
"""


def waits(tree: Path) -> dict[str, float]:
    webs = communities.cases([communities.large], communities.LARGE, 101)
    with tempfile.TemporaryDirectory() as folder:
        tables = Path(folder) / "tables"
        tables.write_bytes(pickle.dumps({f"{len(web.signs)} species by 300 samples": web.table for _, web in webs}))
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        return json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT, tables], cwd=tree, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    ours, theirs = waits(Path(__file__).parents[1]), waits(parser.parse_args().other)
    show({name: {"here, s": ours[name], "there, s": theirs[name], "ratio": ours[name] / theirs[name]} for name in ours})


if __name__ == "__main__":
    main()
