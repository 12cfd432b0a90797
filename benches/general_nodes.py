"""Times `formula` and the filters beside NumPy and SciPy, on 16-bit frames of 512 x 640.

Needs an idle machine and 2 GB of disk. pipe's time is that of a whole process, which reads the
frames from the page cache. The peers map the same files, and work in 32-bit floats.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Bench, command_line, least_times, temporary_bench
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[Any]
HEIGHT, WIDTH, RATE = 512, 640, 100
TWO = "formula, input: {a: a, b: b}, expression:"
ONE = "formula, input: {a: a}, expression:"


@dataclass
class Case:
    """A node, and what a peer does in its place to the frames of `a` and `b`."""

    node: str
    peer: Callable[[Array, Array], Array]
    whole: bool = False  # the peer needs all frames at once, and not one at a time
    share: float = 1  # of the frames, for a peer that is slow


def floats(frames: Array) -> Array:
    """The frames, widened."""
    return frames.astype(np.float32)


CASES = {
    "a - b": Case(f"{TWO} a - b", lambda a, b: np.subtract(a, b, dtype=np.float32)),
    "(a - b) / (a + b)": Case(
        f"{TWO} (a - b) / (a + b)",
        lambda a, b: np.subtract(a, b, dtype=np.float32) / np.add(a, b, dtype=np.float32),
    ),
    "Planck's law": Case(
        f"{ONE} 1500K / ln(1e6 / (a - 500) + 1)",
        lambda a, _: 1500 / np.log(1e6 / (floats(a) - 500) + 1),
    ),
    "exp and cos": Case(
        f"{TWO} exp(-a / 8000) * cos(b / 100)",
        lambda a, b: np.exp(-floats(a) / 8000) * np.cos(floats(b) / 100),
    ),
    "Gaussian in space": Case(
        "spatial-filter, input: a, gaussian: 2",
        lambda a, _: ndimage.gaussian_filter(a, 2, output=np.float32),
    ),
    "box in space": Case(
        "spatial-filter, input: a, box: 9",
        lambda a, _: ndimage.uniform_filter(a, 9, output=np.float32),
    ),
    "median of 3 x 3": Case(
        "spatial-filter, input: a, median: 3", lambda a, _: ndimage.median_filter(a, 3), share=0.2
    ),
    "median of 7 x 7": Case(
        "spatial-filter, input: a, median: 7", lambda a, _: ndimage.median_filter(a, 7), share=0.05
    ),
    "Gaussian in time": Case(
        "temporal-filter, input: a, gaussian: 20ms",
        lambda a, _: ndimage.gaussian_filter1d(a, 2, axis=0, output=np.float32),
        whole=True,
        share=0.2,
    ),
    "box in time": Case(
        "temporal-filter, input: a, box: 90ms",
        lambda a, _: ndimage.uniform_filter1d(a, 9, axis=0, output=np.float32),
        whole=True,
        share=0.2,
    ),
}


def pipeline(case: Case, frames: int, rest: str = "") -> str:
    """The sources that the node needs, the node, and the `rest`."""
    settings = f"frame_rate: {RATE}Hz, unit: counts"
    names = "ab" if case.node.startswith(TWO) else "a"
    sources = [
        f"  {name}: {{type: source, path: {name}{frames}.npy, {settings}}}" for name in names
    ]
    return "\n".join(["version: 1", "nodes:", *sources, f"  node: {{type: {case.node}}}", rest])


def agrees(bench: Bench, case: Case, a: Array, b: Array) -> bool:
    """Whether both give the same for one pixel in the middle of the recording."""
    frame, place = len(a) // 2, "{pixel: {rows: [200, 200], cols: [300, 300]}}"
    rest = f"  one: {{type: region-statistics, input: node, regions: {place}}}\nstore: {{one: one}}"
    run = bench.run(bench.write("check.yaml", pipeline(case, len(a), rest)))
    found = bench.query(run, f"SELECT mean FROM one WHERE abs(time - {frame / RATE}) < 1e-6")
    truth = case.peer(a, b)[frame] if case.whole else case.peer(a[frame], b[frame])
    return bool(np.isclose(found[0]["mean"], truth[200, 300], rtol=1e-4))


def mapped(path: Path) -> Array:
    """The frames of a file, not yet read."""
    return np.asarray(np.load(path, mmap_mode="r"))


def peer_job(case: Case, paths: list[Path]) -> None:
    """One frame at a time is the peers' fastest way, since it stays in the cache."""
    a, b = map(mapped, paths)
    for pair in [(a, b)] if case.whole else zip(a, b, strict=True):
        case.peer(*pair)


def main() -> None:
    """Read the arguments, and compare."""
    parser = command_line(__doc__, rounds=3)
    parser.add_argument("--frames", type=int, default=1000)
    given = parser.parse_args()
    with temporary_bench(given.pipe) as bench:
        for name, case in CASES.items():
            count = max(20, round(given.frames * case.share))
            paths = [bench.folder / f"{source}{count}.npy" for source in "ab"]
            for seed, path in enumerate(paths):
                if not path.exists():
                    random = np.random.default_rng(seed)
                    np.save(path, random.integers(8000, 8400, (count, HEIGHT, WIDTH), np.uint16))
            os.sync()  # else pipe's own sync waits for these files
            if not agrees(bench, case, *map(mapped, paths)):
                sys.exit(f"{name}: pipe and its peer do not agree")
            jobs: dict[str, Callable[[], object]] = {
                "pipe": partial(bench.run, bench.write("timed.yaml", pipeline(case, count))),
                "peer": partial(peer_job, case, paths),
            }
            own, peer = least_times(jobs, given.rounds).values()
            label = f"{name} at {1e3 * own / count:.2f} ms a frame, times as fast as its peer"
            bench.at_least(label, peer / own, 1)


if __name__ == "__main__":
    main()
