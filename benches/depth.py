"""Measures the speed and the errors of `depth_profile`, on the shipped simulated window.

Needs NumPy, pyarrow and an idle machine. Times are of the whole process, which reads the spectra
from a table.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from harness import Bench, changed, command_line, least_times, temporary_bench

RECORD = """version: 1
nodes: {spectra: {type: spectrum-source, path: a.scene.yaml}}
store: {spectra: spectra}
"""
SERIES = 200
SAMPLE = {"material": "model-glass", "thickness": "1mm", "angle": "10deg"}
HEATER = {"heater_temperature": "300degC", "heater_emissivity": 0.9}
DEPTHS = (np.arange(20) + 0.5) / 20
LAYERS = [558.0, 562.0, 567.0, 571.0]
LINE = ("linear: [283degC, 300degC]", 556.15 + 17 * DEPTHS)
HOT_LAYER = (
    "gaussian: {base: 573K, peak: 623K, depth: 0.4mm, width: 0.25mm}",
    573 + 50 * np.exp(-(((DEPTHS - 0.4) / 0.25) ** 2)),
)
FOUR_LAYERS = (f"layers: [{', '.join(f'{kelvin}K' for kelvin in LAYERS)}]", np.repeat(LAYERS, 5))
CASES = {"linear": LINE, "gaussian": HOT_LAYER, "layers": FOUR_LAYERS, "free": HOT_LAYER}


def simulate(bench: Bench, profile: str, count: int) -> Path:
    """Write a series of the window's spectra into a table."""
    scene = changed("scenes/window.scene.yaml", {LINE[0]: profile})
    bench.write("a.scene.yaml", f"{scene}series: {{count: {count}, interval: 1s}}\n")
    rows = pq.read_table(bench.run(bench.write("record.yaml", RECORD)) / "spectra")
    table = bench.folder / f"{count}.csv"
    columns = np.column_stack([rows[name] for name in ("time", "wavelength", "radiance")])
    np.savetxt(table, columns, "%.7g", ",", header="time_s,wavelength_m,radiance", comments="")
    return table


def run(bench: Bench, spectra: Path, shape: str, method: str = "best", threads: int = 2) -> Path:
    """Run the pipeline, and return its folder."""
    layers = {"layer_count": 4} if shape == "layers" else {}
    settings = {"input": spectra, "profile_shape": shape, "method": method, **layers}
    return bench.run("depth_profile", f"--threads={threads}", **settings, **SAMPLE, **HEATER)


def report(bench: Bench, shape: str, rounds: int) -> None:
    """Print one shape's times, errors and stated uncertainties."""
    profile, truth = CASES[shape]
    one, many = (simulate(bench, profile, count) for count in (1, SERIES))
    for threads in (1, 2):
        first, whole = (partial(run, bench, it, shape, threads=threads) for it in (one, many))
        seconds = least_times({"first": first, "whole": whole}, rounds)
        later = (seconds["whole"] - seconds["first"]) / (SERIES - 1)
        figures = f"{1e3 * seconds['first']:.0f} ms, and {1e3 * later:.1f} ms for each later one"
        bench.judge(f"{shape}, {threads} threads", seconds["first"] < 0.3 and later < 5e-3, figures)
    for method in ("best", "paper"):
        rows = pq.read_table(run(bench, many, shape, method) / "profile")
        rows = rows.sort_by([("time", "ascending"), ("depth", "ascending")])
        error = rows["temperature"].to_numpy() - np.tile(truth, SERIES)
        rms = [np.sqrt(np.mean(it**2)) for it in (error, rows["uncertainty"].to_numpy())]
        print(f"  {method}: error {rms[0]:.2f} K, stated {rms[1]:.2f} K")


def main() -> None:
    """Read the arguments, and measure."""
    given = command_line(__doc__, rounds=3).parse_args()
    with temporary_bench(given.pipe) as bench:
        for shape in CASES:
            report(bench, shape, given.rounds)


if __name__ == "__main__":
    main()
