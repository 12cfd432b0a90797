"""Flash diffusivity from a detector and from a camera, and the spreading of a pulsed spot."""

import numpy as np
from scipy import signal
from scipy.linalg import eigh_tridiagonal

from .camera import Camera
from .trial import Array, Random, Result, Study, least_deviations, spanning, tensor

SLICES, RINGS = 150, 60


def modes(volumes: Array, links: Array, losses: tuple[float, float]) -> tuple[Array, Array]:
    """The rates of a chain of finite volumes, and each mode's value in each of them."""
    outflow = np.r_[losses[0], links] + np.r_[links, losses[1]]
    roots = np.sqrt(volumes)
    rates, shapes = eigh_tridiagonal(outflow / volumes, -links / (roots[1:] * roots[:-1]))
    return np.maximum(rates, 1e-12), shapes / roots[:, None]


def rear_face(times: Array, biot: float, pulse: float, disc: tuple[float, float, float]) -> Array:
    """Times are in L²/a. `disc` is the radius over the thickness, and the shares lit and seen."""
    volumes = np.r_[0.5, np.ones(SLICES - 1), 0.5] / SLICES
    rates, shapes = modes(volumes, np.full(SLICES, SLICES), (biot, biot))
    borders = np.r_[0, (np.arange(RINGS) + 0.5) / RINGS, 1]
    links = 2 * borders[1:-1] * RINGS
    sideways, rings = modes(np.diff(borders**2), links, (0, 2 * biot * disc[0]))
    lit, seen = (np.diff(np.minimum(borders, it) ** 2) / it**2 @ rings for it in disc[1:])
    ages = np.r_[0, np.geomspace(0.005, times.max() + 0.1, 3000)]
    slab = np.exp(-np.outer(ages, rates[:40])) @ (shapes[0] * shapes[-1])[:40] * (ages > 0)
    rise = slab * (np.exp(-np.outer(ages, sideways / disc[0] ** 2)) @ (lit * seen))
    delays = (np.arange(32) + 0.5) / 32 * pulse
    return np.asarray(np.interp(times[:, None] - delays, ages, rise).mean(axis=1))


class Shot(Study):
    """A detector behind a disc, on a bench whose trigger and pulse have been measured."""

    judged = ("diffusivity",)
    correlation = 0.0
    """Of the noise of one sample with that of the next."""

    def draw(self, random: Random) -> None:
        diffusivity, thickness = spanning(random, 0.1e-6, 150e-6), random.uniform(1e-3, 3e-3)
        self.crossing, diameter = thickness**2 / diffusivity, random.choice([10e-3, 12.7e-3, 25e-3])
        pulse = min(spanning(random, 0.1e-3, 2e-3), 0.1 * self.crossing)
        lit, seen = random.choice([1, random.uniform(0.5, 1)]), random.uniform(0.3, 0.9)
        self.disc = (diameter / 2 / thickness, lit, seen)
        self.biot, self.pulse = spanning(random, 0.005, 1), pulse / self.crossing
        self.noise, self.drift = spanning(random, 0.002, 0.03), random.normal(0, 0.02)
        self.times = np.linspace(-0.1, 1, int(spanning(random, 500, 5000))) * random.uniform(1, 2)
        self.truths = {"diffusivity": diffusivity, "biot": self.biot}
        self.stated = {
            "thickness": f"{thickness}m ± 0.001%",
            "diameter": f"{diameter}m ± 0.01%",
            "beam_diameter": f"{lit * diameter}m ± 0.01%",
            "seen_diameter": f"{seen * diameter}m ± 0.01%",
            "pulse": f"{pulse}s ± 0.01%",
            "flash_time": "0s ± 1ns",
            "non_linearity": 0,
        }

    def rise(self, faster: float = 1, lossier: float = 1) -> Array:
        """Without noise, for a diffusivity and a Biot number that are so many times the true."""
        return rear_face(self.times * faster, self.biot * lossier, self.pulse * faster, self.disc)

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        if fault:
            return []
        gain, white = (1 - self.correlation**2) ** 0.5, random.normal(size=len(self.times) + 200)
        noise = self.noise * signal.lfilter([gain], [1, -self.correlation], white)[200:]
        values = 0.3 + self.rise() + self.drift * self.times + noise
        path = self.pipe.table("shot.csv", {"time_s": self.times * self.crossing, "signal": values})
        return self.pipe.results("flash_diffusivity", input=path, **self.stated)

    def bounds(self) -> dict[str, float]:
        """With the losses, the rise, the baseline and its drift unknown too."""
        rise, step = self.rise(), 1e-3
        changes = [(self.rise(1 + step) - rise) / step, (self.rise(1, 1 + step) - rise) / step]
        slopes = np.array([*changes, rise, self.times, np.ones_like(rise)])
        whitened = slopes[:, 1:] - self.correlation * slopes[:, :-1]
        information = whitened @ whitened.T / (self.noise**2 * (1 - self.correlation**2))
        return {"diffusivity": least_deviations(information)[0] * self.truths["diffusivity"]}


class ColouredShot(Shot):
    """The same, where the detector's filter makes a few samples share their noise."""

    correlation = 0.8


class Spot(Study):
    """A spot that is lit once, for an instant or for up to 15 frames, on a plate or a block."""

    judged = ("diffusivity_xx", "diffusivity_yy")
    takes = ("stated tilt",)
    # The bound knows the beam's shape, and has the frames during and just after the pulse.
    most_spread = np.inf

    def draw(self, random: Random) -> None:
        major, pixel = spanning(random, 0.1e-6, 100e-6), spanning(random, 50e-6, 300e-6)
        minor, axis = major / random.choice([1, spanning(random, 1, 6)]), random.uniform(0, np.pi)
        rate = major / (random.uniform(0.4, 1.5) * pixel**2)
        self.camera = Camera.draw(random, rate, pixel)
        names = [f"diffusivity_{it}" for it in ("xx", "yy", "xy", "major", "minor")]
        self.truths = dict(zip(names, [*tensor(major, minor, axis), major, minor], strict=True))
        sample = {"diffusivity": major, "diffusivity_minor": minor, "axis_angle": f"{axis}rad"}
        laser = {
            "centre": list(random.uniform(29.5, 33.5, 2)),
            "radius": f"{spanning(random, 2, 6) * pixel}m",
            "wait": f"{random.uniform(15, 16) / rate}s",
            "pulse": f"{random.choice([0, random.uniform(1, 15)]) / rate}s",
            "rise": f"{spanning(random, 5, 20)}K",
        }
        self.scene = {
            "kind": "flashed-spot",
            "duration": f"{100 / rate}s",
            "camera": self.camera.scene((64, 64), random.uniform(0.5, 1)),
            "sample": {**sample, "thickness": f"{spanning(random, 1, 30) * pixel}m"},
            "laser": laser,
        }
        self.rise = self.pipe.film(self.scene)

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        frames, stated = self.camera.record(self.rise, fault, random)
        path, pixel = self.pipe.save(frames), f"{self.camera.pixel}m"
        return self.pipe.results("pulsed_spot", input=path, pixel=pixel, **stated)

    def bounds(self) -> dict[str, float]:
        """With the spot's first size and each frame's height unknown, and all heat of one age."""
        along_y, along_x = (np.gradient(self.rise, axis=it) for it in (1, 2))
        curvatures = [np.gradient(along_x, axis=2), np.gradient(along_y, axis=1)]
        curvatures.append(2 * np.gradient(along_x, axis=1))
        ages = np.arange(len(self.rise))[:, None, None] / self.camera.frame_rate
        slopes = np.array([*(it * ages / self.camera.pixel**2 for it in curvatures), *curvatures])
        shares = (slopes * self.rise).sum((2, 3)) / ((self.rise**2).sum((1, 2)) + 1e-30)
        slopes = (slopes - shares[..., None, None] * self.rise).reshape(6, -1) / self.camera.noise
        return dict(zip(self.judged, least_deviations(slopes @ slopes.T)[:2], strict=True))
