"""Score methods and peers on simulated communities whose effects are known."""

import argparse

from benchmarks.cases import REFERENCE_SEED, SETS
from benchmarks.peers import PEERS
from benchmarks.report import show
from benchmarks.scoring import figures, product, score
from bngm_core.methods.registry import METHODS


def main() -> None:
    general = [name for name in METHODS if name != "mechanistic"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=[*general, *PEERS], choices=[*general, *PEERS])
    parser.add_argument("--seeds", nargs="+", type=int, default=[REFERENCE_SEED])
    parser.add_argument("--cases", choices=list(SETS), default="standard")
    parser.add_argument("--by-family", action="store_true", help="also give every figure for each family")
    options = parser.parse_args()
    cases = [case for seed in options.seeds for case in SETS[options.cases](seed)]
    rows = {}
    for name in options.methods:
        scored = score(PEERS.get(name) or product(name), cases)
        families = {family: figures(part) for family, part in scored.groupby("family", sort=False)}
        rows[name] = {family: each["error"] for family, each in families.items()} | figures(scored)
        if options.by_family:
            show(families)
    show(rows)


if __name__ == "__main__":
    main()
