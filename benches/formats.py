"""Times each uncompressed format beside `.npy`, and the conditioning nodes beside NumPy.

    python benches/formats.py [--pipe target/release/pipe] [--rounds 5]

Needs an idle machine and 1 GB of disk. Each time is that of a whole process, which reads 1000 frames
of 512 x 640 from the page cache and sums every pixel in a lock-in.
"""

import argparse
import struct
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
from numpy.typing import NDArray
from timing import least_times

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


def recordings(pipe: Path, folder: Path, frames: Array) -> Iterator[tuple[str, Path]]:
    """Write the frames in one format after another, into one file."""
    count, height, width = frames.shape
    path = folder / "other.tif"
    subprocess.run([pipe, "convert", folder / "take.npy", path], check=True, capture_output=True)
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


def job(pipe: Path, recording: Path, node: str) -> Callable[[], object]:
    """A run of the recording into one node."""

    def run() -> None:
        source = f"type: source, path: {recording.name}, frame_rate: 100Hz, unit: counts"
        graph = recording.parent / "graph.yaml"
        graph.write_text(
            f"version: 1\nnodes:\n  a: {{{source}}}\n  b: {{input: a, type: {node}}}\n"
        )
        command = [str(pipe), "run", graph.name, "--quiet", "--no-report"]
        subprocess.run(command, check=True, capture_output=True, cwd=graph.parent)

    return run


def in_blocks(path: Path, work: Callable[[Array], object]) -> Callable[[], object]:
    """NumPy's way, ten frames at a time."""

    def run() -> None:
        for block in np.load(path, mmap_mode="r").reshape(-1, 10, *SHAPE[1:]):
            work(np.asarray(block))

    return run


def main() -> None:
    """Read the arguments, and measure in a temporary folder."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pipe", type=Path, default=Path("target/release/pipe"))
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    pipe, lock_in = arguments.pipe.resolve(), "lock-in, frequency: 2Hz"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        take = folder / "take.npy"
        frames = np.random.default_rng(0).integers(8000, 8100, SHAPE, np.uint16)
        for file, array in (("take", frames), ("cold", frames[0]), ("hot", frames[0] + 900)):
            np.save(folder / f"{file}.npy", array)
        for kind, path in recordings(pipe, folder, frames):
            jobs = {"npy": job(pipe, take, lock_in), "own": job(pipe, path, lock_in)}
            times = least_times(jobs, arguments.rounds)
            print(
                f"{kind}: {times['own']:.3f} s, {times['npy'] / times['own']:.2f} of .npy's speed"
            )
        for kind, (node, work) in NODES.items():
            jobs = {"pipe": job(pipe, take, node), "numpy": in_blocks(take, work)}
            times = least_times(jobs, 1 + arguments.rounds // 3)
            print(
                f"{kind}: {times['pipe']:.3f} s, {times['numpy'] / times['pipe']:.1f} times NumPy"
            )


if __name__ == "__main__":
    main()
