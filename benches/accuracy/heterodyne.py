"""A pulsed spot under a slow camera."""

import numpy as np

from .camera import Camera
from .trial import Random, Result, Study, least_deviations, spanning, tensor

SIDE = 64


class PulsedSpot(Study):
    """A thick, opaque sample, filmed for a little over two beats."""

    judged = ("diffusivity_xx", "diffusivity_yy")
    takes = ("stated tilt",)

    def draw(self, random: Random) -> None:
        major, pixel = spanning(random, 0.1e-6, 100e-6), spanning(random, 10e-6, 100e-6)
        minor = major / random.choice([1, spanning(random, 1, 3)])
        axis = random.uniform(0, np.pi)
        frequency = major / (np.pi * (random.uniform(3.5, 4.7) * pixel) ** 2)
        points = float(random.choice([-1, 1])) * random.uniform(130, 200)
        self.periods_per_frame = int(random.integers(1, 4)) + 1 / points
        self.camera = Camera.draw(random, frequency / self.periods_per_frame, pixel)
        components = tensor(major, minor, axis)
        self.tensor = np.array(components) / (2 * np.pi * frequency * pixel**2)
        names = [f"diffusivity_{it}" for it in ("xx", "yy", "xy", "major", "minor")]
        self.truths = dict(zip(names, [*components, major, minor], strict=True))
        exposure = f"{random.uniform(0.005, 0.03) / frequency}s"
        pulses = {"frequency": f"{frequency}Hz"}
        pulses |= {"pulse": f"{random.uniform(0.08, 0.12) / frequency}s"}
        self.stated = {**pulses, "exposure": exposure, "pixel": f"{pixel}m"}
        laser = {
            "centre": list(random.uniform(29.5, 33.5, 2)),
            "radius": f"{spanning(random, 0.5, 3) * pixel}m",
            "power": f"{2e9 * frequency * pixel**3 * 100}W",
            "delay": f"{random.random() / frequency}s",
        }
        sample = {"diffusivity": major, "diffusivity_minor": minor, "axis_angle": f"{axis}rad"}
        rise = self.pipe.film(
            {
                "kind": "pulsed-spot",
                "duration": f"{random.uniform(2.1, 2.4) * abs(points) / self.camera.frame_rate}s",
                "exposure": exposure,
                "camera": self.camera.scene((SIDE, SIDE), random.uniform(0.5, 1)),
                "sample": {**sample, "heat_capacity": 2e6},
                "laser": {**laser, **pulses},
            }
        )
        self.rise = rise * (spanning(random, 2, 20) / float(rise.max()))

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        frames, stated = self.camera.record(self.rise, fault, random)
        return self.pipe.results(
            "heterodyne", input=self.pipe.save(frames), **self.stated, **stated
        )

    def bounds(self) -> dict[str, float]:
        """From all oblique modes at 30 harmonics, with a free factor for each of both."""
        harmonics = np.arange(1, 31)[:, None]
        turns = 2 * np.pi * harmonics * self.periods_per_frame * np.arange(len(self.rise))
        design = np.vstack([np.cos(turns), np.sin(turns), np.ones(len(self.rise))])
        fitted = np.linalg.pinv(design.T).astype(np.float32) @ self.rise.reshape(len(self.rise), -1)
        waves = (fitted[:30] - 1j * fitted[30:60]).reshape(-1, SIDE, SIDE)
        modes = np.fft.fft2(waves, norm="ortho").reshape(len(waves), -1)
        weights = abs(modes) ** 2 * len(self.rise) / (2 * self.camera.noise**2)
        y, x = 2 * np.pi * np.fft.fftfreq(SIDE)[np.indices((SIDE, SIDE)).reshape(2, -1)]
        weights *= (x != 0) & (y != 0)
        factors = np.array([x * x, y * y, 2 * x * y])
        # The logarithm of 1/sqrt(α·A·α + i·n·ω), by each component of A.
        slopes = -factors[:, None] / (2 * (self.tensor @ factors + 1j * harmonics))
        for axis in (1, 2) * 4:
            total = weights.sum(axis - 1, keepdims=True) + 1e-30
            slopes -= (slopes * weights).sum(axis, keepdims=True) / total
        slopes = (slopes * weights**0.5).reshape(3, -1)
        shares = least_deviations((slopes @ slopes.conj().T).real)[:2] / self.tensor[:2]
        return {it: share * self.truths[it] for it, share in zip(self.judged, shares, strict=True)}
