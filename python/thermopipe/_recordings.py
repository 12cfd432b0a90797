"""Camera files as arrays."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._program import StrPath, call


def info(path: StrPath, *, dataset: str | None = None, axes: str | None = None) -> dict[str, Any]:
    """What a recording says of itself: `frames`, `height`, `width`, `unit`, `frame_rate_hz`, ..."""
    about: dict[str, Any] = json.loads(call("info", "--json", *_options(dataset, axes), "--", path))
    return about


def read(
    path: StrPath, *, kelvin: bool = False, dataset: str | None = None, axes: str | None = None
) -> NDArray[Any]:
    """A recording as (frame, row, column): its stored values or, with `kelvin`, temperatures.

    `dataset` and `axes` choose an array in an HDF5 or MATLAB file. The frames lie in a temporary
    file and are read as they are used, so a recording may be larger than the memory.
    """
    with tempfile.TemporaryDirectory(prefix="thermopipe-") as folder:
        copy = Path(folder, "frames.npy")
        options = _options(dataset, axes) + (["--kelvin"] if kelvin else [])
        call("convert", *options, "--", path, copy)
        # Only POSIX keeps a mapped file readable once it is deleted.
        return np.asarray(np.load(copy, mmap_mode="c" if os.name == "posix" else None))


def _options(dataset: str | None, axes: str | None) -> list[str]:
    given = {"dataset": dataset, "axes": axes}
    return [f"--{name}={value}" for name, value in given.items() if value is not None]
