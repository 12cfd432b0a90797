"""Measures the speed and the errors of `depth_profile`, on the shipped simulated window.

    python benches/depth.py [--pipe target/release/pipe] [--rounds 3]

Needs NumPy, pyarrow and an idle machine. Times are of the whole process, which reads the spectra
from a table.
"""

import argparse
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from timing import least_times

SCENE = Path(__file__).parent.parent / "pipelines/scenes/window.scene.yaml"
RECORD = """version: 1
nodes: {spectra: {type: spectrum-source, path: a.scene.yaml}}
store: {spectra: spectra}
"""
SERIES = 200
SAMPLE = ["material=model-glass", "thickness=1mm", "angle=10deg", "heater_temperature=300degC"]
SAMPLE += ["heater_emissivity=0.9"]
DEPTHS = (np.arange(20) + 0.5) / 20
LAYERS = [558.0, 562.0, 567.0, 571.0]
LINE = ("linear: [283degC, 300degC]", 556.15 + 17 * DEPTHS)
HOT_LAYER = (
    "gaussian: {base: 573K, peak: 623K, depth: 0.4mm, width: 0.25mm}",
    573 + 50 * np.exp(-(((DEPTHS - 0.4) / 0.25) ** 2)),
)
FOUR_LAYERS = (f"layers: [{', '.join(f'{kelvin}K' for kelvin in LAYERS)}]", np.repeat(LAYERS, 5))
CASES = {"linear": LINE, "gaussian": HOT_LAYER, "layers": FOUR_LAYERS, "free": HOT_LAYER}


def simulate(pipe: Path, folder: Path, profile: str, count: int) -> Path:
    """Write a series of the window's spectra into a table."""
    scene = SCENE.read_text().replace(LINE[0], profile)
    (folder / "a.scene.yaml").write_text(f"{scene}series: {{count: {count}, interval: 1s}}\n")
    (folder / "record.yaml").write_text(RECORD)
    out, table = folder / f"run-{time.time_ns()}", folder / f"{count}.csv"
    command = [str(pipe), "run", str(folder / "record.yaml"), "--out", str(out), "--no-report"]
    subprocess.run(command, check=True, capture_output=True)
    rows = pq.read_table(out / "spectra")
    columns = np.column_stack([rows[name] for name in ("time", "wavelength", "radiance")])
    np.savetxt(table, columns, "%.7g", ",", header="time_s,wavelength_m,radiance", comments="")
    return table


def run(pipe: Path, spectra: Path, shape: str, method: str = "best", threads: int = 2) -> Path:
    """Run the pipeline, and return its folder."""
    out = spectra.parent / f"run-{time.time_ns()}"
    settings = [*SAMPLE, f"input={spectra}", f"profile_shape={shape}", f"method={method}"]
    settings += ["layer_count=4"] * (shape == "layers")
    command = [str(pipe), "run", "depth_profile", "--out", str(out), f"--threads={threads}"]
    command += [
        "--quiet",
        "--no-report",
        *(word for setting in settings for word in ("--set", setting)),
    ]
    subprocess.run(command, check=True, capture_output=True)
    return out


def report(pipe: Path, folder: Path, shape: str, rounds: int) -> None:
    """Print one shape's times, errors and stated uncertainties."""
    profile, truth = CASES[shape]
    one, many = (simulate(pipe, folder, profile, count) for count in (1, SERIES))
    for threads in (1, 2):
        first, whole = (partial(run, pipe, it, shape, threads=threads) for it in (one, many))
        seconds = least_times({"first": first, "whole": whole}, rounds)
        later = (seconds["whole"] - seconds["first"]) / (SERIES - 1)
        print(f"{shape}, {threads} threads: {1e3 * seconds['first']:.0f} ms, {1e3 * later:.1f} ms")
    for method in ("best", "paper"):
        rows = pq.read_table(run(pipe, many, shape, method) / "profile")
        rows = rows.sort_by([("time", "ascending"), ("depth", "ascending")])
        error = rows["temperature"].to_numpy() - np.tile(truth, SERIES)
        rms = [np.sqrt(np.mean(it**2)) for it in (error, rows["uncertainty"].to_numpy())]
        print(f"  {method}: error {rms[0]:.2f} K, stated {rms[1]:.2f} K")


def main() -> None:
    """Read the arguments, and measure in a temporary folder."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pipe", type=Path, default=Path("target/release/pipe"))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        for shape in CASES:
            report(arguments.pipe.resolve(), Path(name), shape, arguments.rounds)


if __name__ == "__main__":
    main()
