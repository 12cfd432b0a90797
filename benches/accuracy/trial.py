"""What every study shares: random draws, the call of `pipe`, and the Cramér-Rao bound."""

import json
import subprocess
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

Array = NDArray[Any]
Random = np.random.Generator

# The lines of a budget that stand for the noise of the data, and of the coupons before them.
RANDOM_SOURCES = ("noise", "calibration")


@dataclass(frozen=True)
class Result:
    """A row of `results`, with the random part of its budget."""

    quantity: str
    value: float | None
    uncertainty: float | None
    noise: float
    status: str
    note: str | None


class Pipe:
    """The product, working in a scratch folder."""

    def __init__(self, program: Path, folder: Path) -> None:
        self.program, self.folder, self.numbers = program, folder, count()

    def write(self, name: str, content: object) -> Path:
        """Write a YAML file, in the JSON that is a part of that language."""
        (self.folder / name).write_text(json.dumps(content))
        return self.folder / name

    def table(self, name: str, columns: Mapping[str, object]) -> Path:
        """Write a CSV file; a single value fills its column."""
        rows = zip(*np.broadcast_arrays(*map(np.array, columns.values())), strict=True)
        lines = [",".join(columns), *(",".join(map(str, row)) for row in rows)]
        (self.folder / name).write_text("\n".join(lines))
        return self.folder / name

    def film(self, scene: Mapping[str, object]) -> Array:
        """The rise above ambient in each frame of one of the product's scenes."""
        frames = self.folder / f"film-{next(self.numbers)}.npy"
        self.call("convert", self.write("a.scene.yaml", {"version": 1, **scene}), frames)
        rise: Array = np.load(frames) - np.float32(295)
        return rise

    def save(self, frames: Array) -> Path:
        """Write a recording, in place of the last one."""
        np.save(self.folder / "frames.npy", frames)
        return self.folder / "frames.npy"

    def run(self, pipeline: str, **settings: object) -> Path:
        """Run a shipped pipeline with the settings that are not None, and return its folder."""
        out = self.folder / f"run-{next(self.numbers)}"
        stated = [f"--set={name}={value}" for name, value in settings.items() if value is not None]
        self.call("run", pipeline, f"--out={out}", "--threads=1", "--quiet", "--no-report", *stated)
        return out

    def results(self, pipeline: str, **settings: object) -> list[Result]:
        """Run a shipped pipeline, and return its results."""
        out = self.run(pipeline, **settings)
        variance: dict[str, float] = defaultdict(float)
        for line in rows_of(out / "budget"):
            if line["source"] in RANDOM_SOURCES:
                variance[line["result_id"]] += line["contribution"] ** 2
        columns = ("quantity", "value", "uncertainty", "status", "note")
        return [
            Result(noise=variance[row["result_id"]] ** 0.5, **{it: row[it] for it in columns})
            for row in rows_of(out / "results")
        ]

    def call(self, *words: object) -> None:
        """Raise on any failure. Status 3 is none: nothing was measured, and the results say why."""
        command = [str(word) for word in (self.program, *words)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 3):
            raise RuntimeError(done.stderr)


def rows_of(table: Path) -> list[dict[str, Any]]:
    """The rows of one table of a run."""
    parts = sorted(table.glob("*.parquet"))
    return [row for part in parts for row in pq.ParquetFile(part).read().to_pylist()]


class Study(ABC):
    """One random scene of one method."""

    judged: ClassVar[tuple[str, ...]]
    """The quantities whose coverage and spread are reported. All `truths` must be within 5 u."""

    takes: ClassVar[tuple[str, ...]] = ()
    """The faults that its pipeline can be told of."""

    most_spread: ClassVar[float] = 1.2
    """The greatest root mean square of the errors, over the Cramér-Rao bound."""

    truths: dict[str, float]

    def __init__(self, pipe: Pipe, random: Random) -> None:
        self.pipe = pipe
        self.draw(random)

    @abstractmethod
    def draw(self, random: Random) -> None:
        """Choose the sample and the bench, and simulate them without noise."""

    @abstractmethod
    def measure(self, fault: str | None, random: Random) -> list[Result]:
        """Record the scene with noise and one fault of the bench, and run the product on that."""

    @abstractmethod
    def bounds(self) -> dict[str, float]:
        """The least standard deviation of an unbiased estimate of each judged quantity."""


def spanning(random: Random, low: float, high: float) -> float:
    """A draw whose logarithm is even."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def either_way(random: Random, size: float) -> float:
    """A draw of either sign, between a third of `size` and all of it."""
    return float(random.choice([-1, 1]) * random.uniform(size / 3, size))


def tensor(major: float, minor: float, angle: float) -> tuple[float, float, float]:
    """The components xx, yy and xy, where the major axis is `angle` radians from x."""
    mean, half = (major + minor) / 2, (major - minor) / 2
    cos, sin = float(np.cos(2 * angle)), float(np.sin(2 * angle))
    return mean + half * cos, mean - half * cos, half * sin


def least_deviations(information: Array) -> Array:
    """The Cramér-Rao bound of each parameter, from Fisher's information."""
    scale = np.sqrt(np.diag(information))
    deviations: Array = np.sqrt(np.diag(np.linalg.inv(information / np.outer(scale, scale))))
    return np.asarray(deviations / scale)
