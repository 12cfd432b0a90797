"""Tests the stated uncertainties on seeded scenes, and prints the tables of docs/accuracy.md.

    python -m benches.accuracy [METHOD]... [--scenes 1000] [--faulty 100] [--first 0]

It needs NumPy, SciPy and pyarrow, and fails on any miss.
"""

import argparse
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from .camera import FAULTS
from .studies import STUDIES, trial
from .summary import Outcome, confidently_wrong, faulty_scenes, good_scenes, markdown

GOOD_HEADER = ["method", "quantity", "scenes", "bias, %", "spread, %", "over the bound"]
GOOD_HEADER += ["held by `noise`, %", "by the total, %", "not `ok`, %"]


def report(found: dict[str, list[Outcome]]) -> list[tuple[str, str]]:
    """Print the tables and the misses, and return each miss's method and its target or fault."""
    missed: dict[tuple[str, str], str] = {}
    good = []
    for method, outcomes in found.items():
        for quantity in STUDIES[method].judged:
            own = [it for it in outcomes if it.fault is None and it.result.quantity == quantity]
            cells, misses = good_scenes(own, STUDIES[method].most_spread)
            good.append([method, f"`{quantity}`", *cells])
            missed |= {(method, miss): f"for {quantity}" for miss in misses}
    faulty = []
    for fault in (None, *FAULTS):
        cells = []
        for method, outcomes in found.items():
            own = [it for it in outcomes if it.fault == fault]
            cells.append(faulty_scenes(own, STUDIES[method].judged) if own else "")
            if wrong := confidently_wrong(own):
                missed[method, fault or "no fault"] = wrong
        faulty.append([fault or "none", *cells])
    print(markdown(GOOD_HEADER, good), markdown(["fault", *found], faulty), sep="\n\n")
    for (method, target), how in missed.items():
        print(f"missed: {method}, {target}: {how}")
    return list(missed)


def main() -> None:
    """Read the arguments, and share the scenes among the cores."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", default=list(STUDIES), help=", ".join(STUDIES))
    parser.add_argument("--pipe", type=Path, default=Path("target/release/pipe"))
    parser.add_argument("--scenes", type=int, default=1000, help="for each method")
    parser.add_argument("--faulty", type=int, default=100, help="those that also get each fault")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--keep", type=Path, help="a file for every result, as lines of JSON")
    arguments = parser.parse_args()
    if unknown := set(arguments.methods) - set(STUDIES):
        parser.error(f"no method {', '.join(unknown)}; there are {', '.join(STUDIES)}")

    seeds = range(arguments.first, arguments.first + arguments.scenes)
    faults = [FAULTS if number < arguments.faulty else () for number in range(len(seeds))]
    os.environ |= {"OMP_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1"}
    found = {}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for method in arguments.methods:
            each = pool.map(partial(trial, arguments.pipe.resolve(), method), seeds, faults)
            found[method] = [outcome for outcomes in each for outcome in outcomes]
    if arguments.keep:
        lines = [{"method": name, **asdict(it)} for name in found for it in found[name]]
        arguments.keep.write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    if missed := report(found):
        sys.exit(f"{len(missed)} targets are missed")


if __name__ == "__main__":
    main()
