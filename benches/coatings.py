"""Measures the accuracy and the speed of the coating pipelines, on the shipped simulated paint.

    python benches/coatings.py [--pipe target/release/pipe] [--seeds 100] [--rounds 3]

Each seed makes new coupons, a new calibration and new parts. The times need an idle machine and
1 GB of disk. They are those of whole processes on 640 x 512 frames, so the fit takes less.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections import defaultdict
from itertools import product
from math import sqrt
from pathlib import Path

from timing import least_times

PIPELINES = Path(__file__).resolve().parent.parent / "pipelines"
PAINT = PIPELINES / "coatings"
FILES = ("coupons.scene.yaml", "parts.scene.yaml", "stack.yaml")
PARTS = {"bonnet": (42, 28), "door": (35, 33), "roof": (47, 24)}  # those within the range, in um
LAMP = "[1Hz, 2Hz, 4Hz, 7Hz, 12Hz, 20Hz, 35Hz, 60Hz]"


def run(pipe: Path, pipeline: str, source: Path, **settings: object) -> Path:
    """Run a shipped pipeline, and return its folder."""
    out = source.parent / f"run-{time.time_ns()}"
    command = [str(pipe), "run", pipeline, "--out", str(out), "--quiet", "--no-report"]
    for name, value in {"input": source, **settings}.items():
        command += ["--set", f"{name}={value}"]
    subprocess.run(command, check=True, capture_output=True)
    return out


def accuracy(pipe: Path, folder: Path, steel: str, method: str, seeds: int) -> None:
    """Print each thickness's error beside its stated uncertainty, on steel of this thickness."""
    coupons, parts, stack = (folder / name for name in FILES)
    texts = [(PAINT / name).read_text().replace("5mm", steel) for name in FILES]
    stack.write_text(texts[2])
    found: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for seed in range(seeds):
        coupons.write_text(texts[0] + f"seed: {2 * seed}\n")
        parts.write_text(texts[1].replace("seed: 1", f"seed: {2 * seed + 1}"))
        made = run(pipe, "coating_calibrate", coupons, stack=stack, method=method)
        out = run(pipe, "coating_thickness", parts, calibration=made, method=method)
        query = [str(pipe), "sql", str(out), "SELECT * FROM results", "--format", "json"]
        for row in json.loads(subprocess.check_output(query)):
            if (layers := PARTS.get(row["sample"])) and row["status"] != "none":
                truths = {"1": layers[0], "2": layers[1], "total": sum(layers)}
                error = 1e6 * row["value"] - truths[row["quantity"].removeprefix("thickness_")]
                found[row["quantity"]].append((error, 1e6 * row["uncertainty"]))
    for quantity, rows in found.items():
        error, stated = (sqrt(sum(row[k] ** 2 for row in rows) / len(rows)) for k in (0, 1))
        print(f"  {quantity}: off by {error:.2f} um, stated {stated:.2f} um, of {len(rows)}")


def speed(pipe: Path, folder: Path, rounds: int) -> None:
    """Time a map of one second of the panel at full size, beside the lock-in alone."""
    scene, frames = folder / "panel.scene.yaml", folder / "panel.npy"
    text = (PIPELINES / "scenes" / scene.name).read_text().replace("[48, 64]", "[512, 640]")
    scene.write_text(text.replace("duration: 4s", "duration: 1s").replace("20mK", "10mK"))
    subprocess.run([pipe, "convert", scene, frames], check=True, capture_output=True)
    lamp = {"frame_rate": "200Hz", "frequency": LAMP}
    times = least_times(
        {
            "coating_map": lambda: run(pipe, "coating_map", frames, calibration=PAINT, **lamp),
            "lock_in": lambda: run(pipe, "lock_in", frames, **lamp),
        },
        rounds,
    )
    for pipeline, seconds in times.items():
        print(f"{pipeline}: {seconds:.2f} s, {seconds / times['lock_in']:.1f} times the lock-in's")


def main() -> None:
    """Read the arguments, and measure in a temporary folder."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pipe", type=Path, default=Path("target/release/pipe"))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    pipe = arguments.pipe.resolve()
    with tempfile.TemporaryDirectory() as name:
        speed(pipe, Path(name), arguments.rounds)
        for steel, method in product(("5mm", "0.8mm"), ("best", "paper")):
            print(f"{method}, on {steel} of steel:")
            accuracy(pipe, Path(name), steel, method, arguments.seeds)


if __name__ == "__main__":
    main()
