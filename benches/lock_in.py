"""Times `pipe run lock_in` beside NumPy and Numba, on one simulated recording.

Needs numpy, numba and pyarrow, an idle machine, and room for the recording on disk and in
memory: 0.66 MB a frame. `pipe` is timed as a whole process, with its maps written to disk. Its
peers are timed warm, and only as far as their sums.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pyarrow.parquet as pq
from harness import Bench, command_line, least_times, temporary_bench
from numpy.typing import NDArray

Array = NDArray[Any]

SHAPE = (512, 640)
FRAME_RATE = 100
PERIOD = 50  # frames
AMPLITUDE = 100.0
TILE = 4096


def record(path: Path, frames: int) -> None:
    """Write whole periods of a wave whose phase differs from pixel to pixel."""
    random = np.random.default_rng(0)
    phase = random.uniform(0, 2 * np.pi, SHAPE)
    movie = np.lib.format.open_memmap(path, "w+", np.uint16, (frames, *SHAPE))
    for k in range(PERIOD):
        signal = 8000 + AMPLITUDE * np.cos(2 * np.pi * k / PERIOD + phase)
        movie[k::PERIOD] = random.normal(signal, 3).astype(np.uint16)
    movie.flush()


def mapped(path: Path) -> Array:
    """The recording, with one row for each frame."""
    return np.asarray(np.load(path, mmap_mode="r")).reshape(-1, SHAPE[0] * SHAPE[1])


def merely_read(movie: Array) -> None:
    """Touch every value once, on all cores."""
    cores = numba.get_num_threads()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(np.max, np.array_split(movie, cores)))


def matrix_product(movie: Array, weights: Array) -> Array:
    """The correlation as BLAS does it best: in blocks that stay in the cache."""
    sums = np.zeros((len(weights), movie.shape[1]), np.float32)
    for start in range(0, len(movie), 16):
        block = slice(start, start + 16)
        sums += weights[:, block] @ movie[block].astype(np.float32)
    return sums


@numba.njit(parallel=True, fastmath=True)
def compiled_loop(movie: Array, weights: Array) -> Array:
    """The correlation as a parallel, vectorised loop over tiles of pixels."""
    sums = np.zeros((3, movie.shape[1]), np.float32)
    for tile in numba.prange(movie.shape[1] // TILE):
        pixels = slice(tile * TILE, (tile + 1) * TILE)
        cosine, sine, mean = sums[0, pixels], sums[1, pixels], sums[2, pixels]
        for k in range(len(movie)):
            frame = movie[k, pixels]
            a, b, c = weights[0, k], weights[1, k], weights[2, k]
            for pixel in range(TILE):
                value = np.float32(frame[pixel])
                cosine[pixel] += a * value
                sine[pixel] += b * value
                mean[pixel] += c * value
    return sums


def run_pipe(bench: Bench, recording: Path, tones: int) -> Path:
    """Run the shipped pipeline, and return the run's folder."""
    hertz = ", ".join(f"{FRAME_RATE / PERIOD * (n + 1)}Hz" for n in range(tones))
    return bench.run(
        "lock_in", input=recording, frame_rate=f"{FRAME_RATE}Hz", frequency=f"[{hertz}]"
    )


def compare(bench: Bench, frames: int, rounds: int) -> None:
    """Print the times and their ratios, once all three are seen to give the true amplitude."""
    long, short = bench.folder / "long.npy", bench.folder / "short.npy"
    record(long, frames)
    record(short, frames // 10)
    os.sync()  # else pipe's own sync waits for these files
    angle = 2 * np.pi * np.arange(frames) / PERIOD
    weights = np.array([2 * np.cos(angle), 2 * np.sin(angle), np.ones(frames)], np.float32) / frames

    amplitudes = [
        np.hypot(*peer(mapped(long), weights)[:2]) for peer in (matrix_product, compiled_loop)
    ]
    amplitudes.append(pq.read_table(run_pipe(bench, long, 1) / "maps")["amplitude"].to_numpy())
    if not all(abs(amplitude.mean() - AMPLITUDE) < 0.1 for amplitude in amplitudes):
        sys.exit("the three do not agree on the amplitude")

    seconds = least_times(
        {
            "reading": lambda: merely_read(mapped(long)),
            "NumPy": lambda: matrix_product(mapped(long), weights),
            "Numba": lambda: compiled_loop(mapped(long), weights),
            "pipe": lambda: run_pipe(bench, long, 1),
            "pipe, a tenth": lambda: run_pipe(bench, short, 1),
            "pipe, 8 tones": lambda: run_pipe(bench, long, 8),
            "pipe, 8 tones, a tenth": lambda: run_pipe(bench, short, 8),
        },
        rounds,
    )
    for name, taken in seconds.items():
        print(f"{name:46}{taken:6.3f} s")
    one, eight = (seconds[it] - seconds[f"{it}, a tenth"] for it in ("pipe", "pipe, 8 tones"))
    bench.at_least("whole process, times as fast as NumPy", seconds["NumPy"] / seconds["pipe"], 5)
    bench.at_least("whole process, times as fast as Numba", seconds["Numba"] / seconds["pipe"], 1.5)
    bench.at_least(
        "each further frame, share of reading speed", 0.9 * seconds["reading"] / one, 0.7
    )
    bench.at_most("each further frame, 8 tones over 1", eight / one, 3)


def main() -> None:
    """Read the arguments, and compare."""
    parser = command_line(__doc__, rounds=3)
    parser.add_argument("--frames", type=int, default=6000, help="a multiple of 500")
    given = parser.parse_args()
    if given.frames <= 0 or given.frames % (10 * PERIOD):
        parser.error("--frames must be a multiple of 500")
    with temporary_bench(given.pipe) as bench:
        compare(bench, given.frames, given.rounds)


if __name__ == "__main__":
    main()
