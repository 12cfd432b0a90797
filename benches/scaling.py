"""Checks that neither time nor memory grows faster than the job, when that grows tenfold.

Needs Linux, NumPy, an idle machine and 4 GB of disk. All data is simulated. Time may grow with the
job. So may memory with the pixels and the nodes, but not with the frames or the stored rows.
"""

import os
import shutil
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
from harness import Bench, command_line, least_times, temporary_bench

TENFOLD = (1, 10)
# A larger job leaves the processor's caches, and a busy machine adds its share.
TIME_GROWTH = 15.0
# Queues and the allocator's spare memory fill up only in a longer run.
FLAT, PROPORTIONAL = 1.5, 10.0
CLOCK = {"frame_rate": "100Hz"}
SOURCE = "{type: source, path: $input, frame_rate: 100Hz}"
QUERY = "SELECT col, avg(amplitude), count(*) FROM maps WHERE status = 'ok' GROUP BY col"

Call = Callable[[], list[object]]
# A name, how much memory may grow, and the call for a job of a given size.
Case = tuple[str, float, Callable[[int], Call]]


def record(path: Path, frames: int, shape: tuple[int, int], flash: bool) -> Path:
    """A wave of 2 Hz, or else the cooling after a flash, with noise."""
    noise = np.random.default_rng(0).normal(4000, 3, (53, *shape)).astype(np.uint16)
    age = np.arange(frames) - 19.5
    signal = (age > 0) * 3000 / np.sqrt(abs(age)) if flash else 100 + 100 * np.cos(age * np.pi / 25)
    movie = np.lib.format.open_memmap(path, "w+", np.uint16, (frames, *shape))
    for k, value in enumerate(signal):
        movie[k] = noise[k % len(noise)] + np.uint16(value)
    return path


def graph(bench: Bench, name: str, nodes: dict[str, str], store: str) -> Path:
    """A pipeline whose node `n0` reads the parameter `input`."""
    lines = "".join(f"  {key}: {node}\n" for key, node in {"n0": SOURCE, **nodes}.items())
    text = f"version: 1\nparams: {{input: {{help: Frames}}}}\nnodes:\n{lines}store: {store}\n"
    return bench.write(f"{name}.yaml", text)


def cases(bench: Bench) -> Iterator[Case]:
    """Each way in which a job can grow."""

    @cache
    def recording(frames: int, rows: int, cols: int, flash: bool = False) -> Path:
        return record(bench.folder / f"{frames}-{rows}-{flash}.npy", frames, (rows, cols), flash)

    def lock_in(frames: Path, **settings: object) -> Call:
        return partial(
            bench.run_words, "lock_in", input=frames, frequency="2Hz", **CLOCK, **settings
        )

    def pulsed(frames: Path) -> Call:
        return partial(bench.run_words, "pulsed_ndt", input=frames, **CLOCK)

    def chain(size: int) -> Call:
        crop = "{{type: crop, input: n{}, cols: [0, {}]}}".format
        nodes = {f"n{k + 1}": crop(k, 318 - k) for k in range(8 * size)}
        nodes["traces"] = f"{{type: region-statistics, input: n{8 * size}}}"
        pipeline = graph(bench, f"chain{size}", nodes, "{traces: traces}")
        return partial(bench.run_words, pipeline, input=recording(2000, 64, 320))

    def fan(size: int) -> Call:
        nodes = {f"w{k}": "{type: lock-in, input: n0, frequency: 2Hz}" for k in range(8 * size)}
        pipeline = graph(bench, f"fan{size}", nodes, f"{{maps: [{', '.join(nodes)}]}}")
        return partial(bench.run_words, pipeline, input=recording(2000, 64, 320))

    def series(size: int) -> Call:
        return lock_in(recording(2500 * size, 64, 320), every=1)

    @cache
    def stored(size: int) -> Path:
        words = series(size)()
        bench.call(*words)
        return Path(str(words[-1])).rename(bench.folder / f"stored{size}")

    yield "frames, lock_in", FLAT, lambda size: lock_in(recording(2500 * size, 64, 320))
    yield "frames, pulsed_ndt", FLAT, lambda size: pulsed(recording(2000 * size, 64, 320, True))
    yield "pixels, lock_in", PROPORTIONAL, lambda size: lock_in(recording(300, 100 * size, 1280))
    yield "pixels, pulsed_ndt", PROPORTIONAL, lambda it: pulsed(recording(300, 51 * it, 640, True))
    yield "nodes in a chain", PROPORTIONAL, chain
    yield "nodes side by side", PROPORTIONAL, fan
    yield "rows, storing", FLAT, series
    yield "rows, pipe sql", FLAT, lambda size: partial(list, ["sql", stored(size), QUERY])
    yield "rows, pipe report", FLAT, lambda size: partial(list, ["report", stored(size)])


def compare(bench: Bench, case: Case, rounds: int) -> None:
    """Measure a job and its tenfold."""
    name, memory_growth, make = case
    calls = {str(size): make(size) for size in TENFOLD}
    os.sync()  # else pipe's own sync waits for the recordings

    def perform(call: Call) -> None:
        bench.call(*call())

    short, long = least_times({k: partial(perform, it) for k, it in calls.items()}, rounds).values()
    small, large = (bench.peak_megabytes(*call()) for call in calls.values())
    met = long < TIME_GROWTH * short and large < memory_growth * small
    times = f"{short:.3f} to {long:.3f} s (x {long / short:.1f})"
    bench.judge(name, met, f"{times}, {small:.0f} to {large:.0f} MB (x {large / small:.1f})")
    for run in bench.folder.glob("run-*"):
        shutil.rmtree(run)


def main() -> None:
    """Read the arguments, and measure."""
    parser = command_line(__doc__, rounds=2)
    parser.add_argument("only", nargs="?", default="", help="frames, pixels, nodes or rows")
    given = parser.parse_args()
    with temporary_bench(given.pipe) as bench:
        chosen = [case for case in cases(bench) if case[0].startswith(given.only)]
        if not chosen:
            parser.error(f"no case is about {given.only}")
        for case in chosen:
            compare(bench, case, given.rounds)


if __name__ == "__main__":
    main()
