"""Random plates in which heat flows around the flaws: how often `pulsed_ndt` and `lock_in_ndt` find
them, cry wolf, and hold the truth within their uncertainties.

    python -m benches.accuracy.plates --pipe target/release/pipe --plates 1000

Holes come from the product's scenes, which are finite volumes. Delaminations of any outline are solved
here, for the jump of temperature across them. Neither knows of the estimator's echoes.
"""

import argparse
import shutil
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.fft import fft2, fftfreq, ifft2

from .trial import Array, Pipe, Random, rows_of, spanning

SIDE, FRAMES, BEFORE = 64, 200, 10
PIXEL, DIFFUSIVITY = 0.5e-3, 0.5e-6
HEATINGS = ("flash", "flash", "pulse", "step", "late", "lamp")
FLAWS = ("hole", "delamination", "inclusion")
Y, X = np.indices((SIDE, SIDE))


@dataclass
class Plate:
    """One bench and one material. Lengths are in metres."""

    random: Random
    heating: str

    def __post_init__(self) -> None:
        random = self.random
        self.depth = spanning(random, 0.6e-3, 2e-3)
        self.thickness = self.depth * random.uniform(2, 5)
        self.in_plane = DIFFUSIVITY * spanning(random, 1, 5)
        self.centre = SIDE / 2 + random.uniform(-4, 4, 2)
        time = self.depth**2 / DIFFUSIVITY
        self.rate = FRAMES / (time * spanning(random, 1.2, 5))
        self.pulse = {"pulse": time * spanning(random, 0.1, 0.8), "step": 1e3 * time}.get(
            self.heating, 0
        )
        self.lead = random.uniform(0.1, 1) / self.rate
        self.skipped = int(random.integers(1, 4))
        self.frequencies = spanning(random, 0.25, 0.6) / (np.pi * time) * np.array([1, 2.2, 5])
        if self.heating == "lamp":
            self.rate = 40 * self.frequencies[0]
        self.signal_to_noise = spanning(random, 30, 500)
        tilt, bend = random.uniform(-0.2, 0.2, 2), random.uniform(0, 0.3)
        x, y = 2 * X / SIDE - 1, 2 * Y / SIDE - 1
        lamp = (1 + tilt[0] * x + tilt[1] * y) * np.exp(-bend * (x * x + y * y))
        self.gain = lamp * random.normal(1, random.uniform(0, 0.03), X.shape)

    def hole(self, pipe: Pipe, diameter: float, depth: float) -> Array:
        """The rise in each frame, from the product's scene. A diameter of 0 is a sound plate."""
        void = {"centre": list(self.centre), "radius": f"{diameter / 2}m", "depth": f"{depth}m"}
        sample = {"diffusivity": DIFFUSIVITY, "diffusivity_in_plane": self.in_plane}
        tones = [{"frequency": f"{f}Hz", "amplitude": f"{f**-0.5}K"} for f in self.frequencies]
        flash = {"wait": f"{BEFORE / self.rate}s", "rise": f"{max(10, 10 * self.pulse)}K"}
        flash |= {"pulse": f"{self.pulse}s"} if self.pulse else {}
        scene: dict[str, Any] = {
            "duration": f"{FRAMES / self.rate}s",
            "camera": {"shape": [SIDE] * 2, "pixel": f"{PIXEL}m", "frame_rate": f"{self.rate}Hz"},
            "sample": sample | {"voids": [void] if diameter else []},
        }
        if self.heating == "lamp":
            return pipe.film(scene | {"kind": "lock-in", "heating": tones})
        scene["sample"]["thickness"] = f"{self.thickness}m"
        return pipe.film(scene | {"kind": "flash", "flash": flash})

    def outline(self, diameter: float) -> Array:
        """An ellipse, a rectangle or an L of about this area, at any angle."""
        turn, stretch = np.exp(2j * np.pi * self.random.random()), spanning(self.random, 1, 1.6)
        z = (X - self.centre[0] + 1j * (Y - self.centre[1])) * turn * 2 * PIXEL / diameter
        u, v = z.real / stretch, z.imag * stretch
        box = np.maximum(abs(u), abs(v))
        shapes = (np.hypot(u, v) < 1, box < 0.89, (box < 1.02) & ((u < 0) | (v < 0)))
        return np.asarray(shapes[self.random.integers(3)])

    def transform(self, s: Array, outline: Array, resistance: float) -> Array:
        """The face's temperature in Laplace's domain, over a gap as resistive as so much material."""
        k = 2 * np.pi * fftfreq(SIDE, PIXEL)
        q = np.sqrt((s[:, None, None] + self.in_plane * (k**2 + k[:, None] ** 2)) / DIFFUSIVITY)
        thickness = 20 * self.depth if self.heating == "lamp" else self.thickness
        upper, lower = np.exp(-2 * q * self.depth), np.exp(-2 * q * (thickness - self.depth))
        admittance = q / ((1 + upper) / (1 - upper) + (1 + lower) / (1 - lower))
        way, whole = np.exp(-q * self.depth), (upper * lower)[:, :1, :1]
        flux = (way * (1 - lower))[:, :1, :1] / (1 - whole)
        matrix = (admittance + 1 / resistance).astype(np.complex64)

        def times(factors: Array, jump: Array) -> Array:
            return np.asarray(outline * ifft2(factors * fft2(jump)))

        def dot(a: Array, b: Array) -> Array:
            return np.asarray((a * b).sum((1, 2), keepdims=True) + 1e-30)

        # Conjugate gradients for a complex symmetric matrix, with a flux of 1 on the flaw.
        inverse, left = 1 / matrix, outline * np.ones_like(matrix)
        jump, step = 0 * left, times(inverse, left)
        size = dot(left, step)
        for _ in range(7):
            change = times(matrix, step)
            length = size / dot(step, change)
            jump, left = jump + length * step, left - length * change
            eased, before = times(inverse, left), size
            size = dot(left, eased)
            step = eased + size / before * step
        excess = flux * ifft2(fft2(jump) * admittance * 2 * way / (q * (1 - upper)))
        return np.asarray((1 + whole) / (1 - whole) / q[:, :1, :1] + excess)

    def gap(self, outline: Array, resistance: float) -> Array:
        """The rise in each frame over a delamination."""
        times = (np.arange(FRAMES) - BEFORE) / self.rate + self.lead
        if self.heating == "lamp":
            s = 2j * np.pi * self.frequencies
            weights = np.exp(np.outer(times, s))
        else:
            # The hyperbola of Weideman and Trefethen (2007), for three decades of time.
            angles = 1j * 8.1 * (np.arange(24) + 0.5) / 24 - 1
            s = 8 / times[-1] * (1 + np.sin(angles))

            def since(start: float) -> Array:
                age = np.maximum(times - start, 0.1 / self.rate)[:, None]
                return np.asarray((times > start)[:, None] * np.exp(age * s) * np.cos(angles))

            weights = (since(0) - since(self.pulse)) / s if self.pulse else since(0)
        return np.tensordot(weights, self.transform(s, outline, resistance), 1).real

    def inspect(self, pipe: Pipe, rise: Array) -> Path:
        """Film the rise in counts, and run the product."""
        middle = abs(rise[:, 0, 0]).max() if self.heating == "lamp" else rise[FRAMES // 4, 0, 0]
        noise = 3 if self.heating != "lamp" else 10
        frames = rise * (self.gain * 3 * self.signal_to_noise / middle) + self.random.normal(
            4000, 40, X.shape
        )
        frames += noise * self.random.standard_normal(rise.shape, np.float32)
        frames = np.rint(frames[(BEFORE + self.skipped) * (self.heating == "late") :])
        stated = {"input": pipe.save(frames.astype(np.uint16)), "frame_rate": f"{self.rate}Hz"}
        stated |= {"pixel": f"{PIXEL}m", "diffusivity": DIFFUSIVITY}
        stated |= {"diffusivity_in_plane": self.in_plane}
        if self.heating != "lamp":
            return pipe.run("pulsed_ndt", **stated)
        tones = ", ".join(f"{f}Hz" for f in self.frequencies)
        return pipe.run("lock_in_ndt", frequency=f"[{tones}]", **stated)

    def split(self, run: Path, diameter: float) -> tuple[list[dict[str, Any]], int]:
        """The indications at the flaw, and how many others there are."""
        rows = rows_of(run / "defects")
        near = [
            row
            for row in rows
            if np.hypot(*(self.centre - [row["centre_col"], row["centre_row"]]))
            < 4 + diameter / PIXEL / 2
        ]
        return near, len(rows) - len(near)


@dataclass
class Outcome:
    """Of one plate. Each error is a share of the truth, with the stated uncertainty."""

    seed: int
    heating: str
    case: str
    found: bool = False
    others: int = 0
    is_wide: bool = False
    errors: dict[str, tuple[float, float]] = field(default_factory=dict)


def trial(program: Path, keep: Path | None, seed: int) -> list[Outcome]:
    """A sound plate and then its smallest void, or else a plate with one flaw."""
    random = np.random.default_rng(seed)
    plate = Plate(random, HEATINGS[seed // 4 % len(HEATINGS)])

    def judged(case: str, run: Path, diameter: float, depth: float) -> Outcome:
        near, others = plate.split(run, diameter)
        outcome = Outcome(seed, plate.heating, case, bool(near), others, diameter > 4 * depth)
        outcome.others += max(len(near) - 1, 0)
        for name, truth in (("depth", depth), ("diameter", diameter)):
            if near and near[0][name] is not None:
                value, uncertainty = near[0][name], near[0][f"{name}_uncertainty"]
                outcome.errors[name] = (value / truth - 1, uncertainty / truth)
        return outcome

    with tempfile.TemporaryDirectory() as folder:
        pipe = Pipe(program, Path(folder))
        if seed % 4 == 3:
            run = plate.inspect(pipe, plate.hole(pipe, 0, plate.depth))
            count = next(r for r in rows_of(run / "results") if r["quantity"] == "indication_count")
            outcomes = [Outcome(seed, plate.heating, "sound", others=int(count["value"] != 0))]
            limits = [row for row in rows_of(run / "detection_limits") if row["smallest_diameter"]]
            if limits:
                limit = limits[random.integers(len(limits))]
                size = limit["smallest_diameter"], limit["depth"]
                run = plate.inspect(pipe, plate.hole(pipe, *size))
                outcomes.append(judged("smallest", run, *size))
        else:
            flaw, diameter = FLAWS[seed % 4], spanning(random, 3e-3, 13e-3)
            if flaw == "hole":
                rise = plate.hole(pipe, diameter, plate.depth)
            else:
                outline = plate.outline(diameter)
                diameter = PIXEL * np.sqrt(4 * outline.sum() / np.pi)
                resistance = spanning(random, 0.1, 1) if flaw == "inclusion" else 100
                rise = plate.gap(outline, resistance * plate.depth)
            outcomes = [judged(flaw, plate.inspect(pipe, rise), diameter, plate.depth)]
        if keep:
            shutil.copytree(folder, keep / str(seed), symlinks=True)
    return outcomes


def summary(outcomes: list[Outcome]) -> bool:
    """Print a table, and say whether the targets are met."""
    groups: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.case, outcome.heating].append(outcome)
    print("| case | heating | plates | found | with others | depth | diameter | wide: depth |")
    for (case, heating), group in sorted(groups.items()):
        cells = [case, heating, len(group), sum(one.found for one in group)]
        cells.append(sum(one.others > 0 for one in group))
        for name in ("depth", "diameter"):
            error, u = np.reshape([o.errors[name] for o in group if name in o.errors], (-1, 2)).T
            cells.append(
                f"{len(u)}: {100 * np.median(error):+.1f} ± {100 * np.median(u):.1f} %, "
                f"rms {np.sqrt(np.mean((error / u) ** 2)):.1f} u, worst {max(abs(error / u)):.1f} u"
                if len(u)
                else ""
            )
        wide = [abs(o.errors["depth"][0]) for o in group if o.is_wide and "depth" in o.errors]
        cells.append(f"{len(wide)}: worst {100 * max(wide):.1f} %" if wide else "")
        print("|", " | ".join(map(str, cells)), "|")
    wild = [o for o in outcomes if any(abs(error) > 5 * u for error, u in o.errors.values())]
    sound = [outcome.others for outcome in outcomes if outcome.case == "sound"]
    smallest = [outcome.found for outcome in outcomes if outcome.case == "smallest"]
    print(f"beyond 5 u: {len(wild)} of {sum(bool(o.errors) for o in outcomes)}", *wild, sep="\n")
    print("with other indications:", *(outcome.seed for outcome in outcomes if outcome.others))
    print(f"sound plates that do not pass: {sum(sound)} of {len(sound)}")
    print(f"smallest voids found: {sum(smallest)} of {len(smallest)}")
    return not wild and sum(sound) <= 0.01 * len(sound) and sum(smallest) >= 0.9 * len(smallest)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipe", type=Path, default=Path("target/release/pipe"))
    parser.add_argument("--plates", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="keep the recordings and runs here")
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.plates)
    with ProcessPoolExecutor(given.jobs) as pool:
        trials = pool.map(partial(trial, given.pipe.resolve(), given.keep), seeds)
        sys.exit(not summary([outcome for outcomes in trials for outcome in outcomes]))


if __name__ == "__main__":
    main()
