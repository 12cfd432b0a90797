"""What the benchmarks share: their command line, the program, the clock and the targets."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Row = dict[str, Any]
PIPELINES = Path(__file__).resolve().parents[1] / "pipelines"
# A process inherits its parent's peak of memory, so the parent must be a small one.
WEIGH = """import os, sys
silent = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=silent)
_, status, usage = os.wait4(child, 0)
print(usage.ru_maxrss)
sys.exit(status != 0)
"""


def command_line(description: str | None, rounds: int = 0) -> argparse.ArgumentParser:
    """With `--pipe` and, for a benchmark that times several `rounds`, `--rounds`."""

    def built(text: str) -> Path:
        if not Path(text).is_file():
            raise argparse.ArgumentTypeError(f"{text} is not built; run `cargo build --release`")
        return Path(text).resolve()

    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--pipe", type=built, default="target/release/pipe")
    if rounds:
        parser.add_argument("--rounds", type=int, default=rounds)
    return parser


@dataclass
class Bench:
    """The program, a folder to work in, and whether a target has been missed."""

    pipe: Path
    folder: Path
    missed: bool = False

    def call(self, *words: object) -> str:
        """What `pipe` prints. If it fails, so does the benchmark."""
        return self._output([self.pipe, *words])

    def peak_megabytes(self, *words: object) -> float:
        """The most memory that `pipe` takes, with the pages of the files that it has mapped."""
        return int(self._output([sys.executable, "-S", "-c", WEIGH, self.pipe, *words])) / 1024

    def run_words(self, pipeline: object, *flags: str, **settings: object) -> list[object]:
        """The call that runs a pipeline into a new folder, which is its last word."""
        sets = [f"--set={name}={value}" for name, value in settings.items()]
        out = self.folder / f"run-{time.time_ns()}"
        return ["run", pipeline, "--quiet", "--no-report", *flags, *sets, "--out", out]

    def run(self, pipeline: object, *flags: str, **settings: object) -> Path:
        """Run a pipeline, and return its folder."""
        words = self.run_words(pipeline, *flags, **settings)
        self.call(*words)
        return Path(str(words[-1]))

    def query(self, run: Path | str, sql: str) -> list[Row]:
        """`pipe sql`."""
        rows: list[Row] = json.loads(self.call("sql", run, sql, "--format=json"))
        return rows

    def write(self, name: str, text: str) -> Path:
        """A file in the folder."""
        (self.folder / name).write_text(text)
        return self.folder / name

    def render(self, scene: Path) -> Path:
        """A scene's frames, as a file beside it."""
        self.call("convert", scene, scene.with_suffix(".npy"))
        return scene.with_suffix(".npy")

    def judge(self, name: str, met: bool, figures: str) -> None:
        """Print how a target fared."""
        print(f"{name}: {'met' if met else 'MISSED'}: {figures}", flush=True)
        self.missed |= not met

    def at_least(self, name: str, value: float, target: float) -> None:
        """Judge a figure that should be high."""
        self.judge(name, value >= target, f"{value:.3g}, for at least {target:.3g}")

    def at_most(self, name: str, value: float, target: float) -> None:
        """Judge a figure that should be low."""
        self.judge(name, value <= target, f"{value:.3g}, for at most {target:.3g}")

    def _output(self, words: list[object]) -> str:
        command = [str(word) for word in words]
        done = subprocess.run(command, capture_output=True, text=True, cwd=self.folder, check=False)
        if done.returncode:
            sys.exit(f"{' '.join(command)}\n{done.stderr}")
        return done.stdout


@contextmanager
def temporary_bench(pipe: Path) -> Iterator[Bench]:
    """Work in a temporary folder, and end with status 1 if a target is missed."""
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(pipe, Path(folder))
        yield bench
    if bench.missed:
        sys.exit(1)


def changed(shipped: str, changes: Mapping[str, str]) -> str:
    """The text of a file in `pipelines/`, with some words replaced."""
    text = (PIPELINES / shipped).read_text()
    for old, new in changes.items():
        if old not in text:
            sys.exit(f"{shipped} no longer says `{old}`")
        text = text.replace(old, new)
    return text


def least_times(jobs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each job's least time, taken in turns. The first round also compiles and fills caches."""
    least = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            least[name] = min(least[name], time.perf_counter() - start)
    return least
