"""Times each uncompressed format beside `.npy`, and the conditioning nodes beside NumPy.

Needs an idle machine and 1 GB of disk. Each time is that of a whole process, which reads 1000 frames
of 512 x 640 from the page cache and sums every pixel in a lock-in.
"""

import os
import struct
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
from harness import Bench, command_line, least_times, temporary_bench
from numpy.typing import NDArray

Array = NDArray[Any]
SHAPE = (1000, 512, 640)
NODES: dict[str, tuple[str, Callable[[Array], object]]] = {
    "crop": ("crop, rows: [64, 447], cols: [64, 575]", lambda a: a[:, 64:448, 64:576].copy()),
    "bin": ("bin, factor: 2", lambda a: a.reshape(-1, 256, 2, 320, 2).mean((2, 4), np.float32)),
    "average": ("average, frames: 10", lambda a: a.reshape(-1, 10, *SHAPE[1:]).mean(1)),
    "mask": (
        "mask, exclude: [{rows: [0, 63]}]",
        lambda a: np.where(np.arange(512)[:, None] > 63, a, np.float32("nan")),
    ),
    "flat-field": (
        "flat-field, cold: cold.npy, hot: hot.npy",
        lambda a: a * np.ones(SHAPE[1:], np.float32) + np.ones(SHAPE[1:], np.float32),
    ),
    "radiometry": (
        "radiometry, planck: {r: 1e6, b: 1500}",
        lambda a: np.arange(65536, dtype=np.float32)[a],
    ),
    "region-statistics": (
        "region-statistics",
        lambda a: (a.mean((1, 2)), a.std((1, 2)), a.min((1, 2)), a.max((1, 2))),
    ),
}


def with_headers(path: Path, main: bytes, header: bytes, frames: Array) -> None:
    """Write `main`, and then each frame behind `header`."""
    with path.open("wb") as file:
        file.write(main)
        for frame in frames:
            file.write(header + frame.tobytes())


def recordings(bench: Bench, frames: Array) -> Iterator[tuple[str, Path]]:
    """Write the frames in one format after another, into one file."""
    count, height, width = frames.shape
    path = bench.folder / "other.tif"
    bench.call("convert", "take.npy", path)
    yield "TIFF", path
    tags = (
        f"HdSize auto\nxPixls {width}\nyPixls {height}\nBytOrd LH\nDaType Int16\nNumDPs {count}\n"
    )
    with_headers(path, f"{tags:122}\nDATA\n".encode(), b"", frames)
    yield "SFMOV", path
    main = bytearray(b"CED".ljust(3476, b"\0"))
    struct.pack_into("<5I", main, 11, len(main), 1016, 0, height * width, count)
    struct.pack_into("<2H", main, 377, width, height)
    with_headers(path, bytes(main), bytes(1016), frames)
    yield "PTW", path
    header = bytearray(b"TC\x07\x0c".ljust(4 * width, b"\0"))
    struct.pack_into("<2H", header, 32, width, height)
    with_headers(path, b"", bytes(header), frames)
    yield "HCC", path
    block = bytearray(b"FFF\0".ljust(0x500, b"\0"))
    struct.pack_into(">4I", block, 0x14, 100, 0x20, 2, 0x20 << 16)
    struct.pack_into(">2I", block, 0x2C, 0x60, 0x480)
    struct.pack_into(">5I", block, 0x40, 1 << 16, 0, 0, 0x4E0, 32 + frames[0].nbytes)
    struct.pack_into("<H", block, 0x60, 2)
    struct.pack_into("<3H", block, 0x4E0, 2, width, height)
    with_headers(path, b"", bytes(block), frames)
    yield "SEQ", path
    with h5py.File(path, "w") as file:
        file["frames"] = frames
    yield "HDF5", path
    scipy.io.savemat(path, {"frames": frames.transpose(1, 2, 0)}, appendmat=False)
    yield "MATLAB 5", path


def job(bench: Bench, recording: Path, node: str) -> Callable[[], object]:
    """A run of the recording into one node."""
    source = f"type: source, path: {recording.name}, frame_rate: 100Hz, unit: counts"
    text = f"version: 1\nnodes:\n  a: {{{source}}}\n  b: {{input: a, type: {node}}}\n"
    return partial(bench.run, bench.write(f"{recording.stem}.yaml", text))


def in_blocks(path: Path, work: Callable[[Array], object]) -> Callable[[], object]:
    """NumPy's way, ten frames at a time."""

    def run() -> None:
        for block in np.load(path, mmap_mode="r").reshape(-1, 10, *SHAPE[1:]):
            work(np.asarray(block))

    return run


def main() -> None:
    """Read the arguments, and measure."""
    given, lock_in = command_line(__doc__, rounds=5).parse_args(), "lock-in, frequency: 2Hz"
    with temporary_bench(given.pipe) as bench:
        take = bench.folder / "take.npy"
        frames = np.random.default_rng(0).integers(8000, 8100, SHAPE, np.uint16)
        for file, array in (("take", frames), ("cold", frames[0]), ("hot", frames[0] + 900)):
            np.save(bench.folder / f"{file}.npy", array)
        for kind, path in recordings(bench, frames):
            os.sync()  # else pipe's own sync waits for that file
            jobs = {"npy": job(bench, take, lock_in), "own": job(bench, path, lock_in)}
            npy, own = least_times(jobs, given.rounds).values()
            bench.at_least(f"{kind} in {own:.3f} s, share of .npy's speed", npy / own, 0.8)
        for kind, (node, work) in NODES.items():
            jobs = {"pipe": job(bench, take, node), "numpy": in_blocks(take, work)}
            own, numpy = least_times(jobs, 1 + given.rounds // 3).values()
            print(f"{kind}: {own:.3f} s, {numpy / own:.1f} times as fast as NumPy")


if __name__ == "__main__":
    main()
