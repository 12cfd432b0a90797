"""A modulated spot on a fibre, a sheet or a bulk sample."""

import numpy as np
from scipy.special import kv

from .camera import Camera
from .trial import Array, Random, Result, Study, least_deviations, spanning

SIDE, FRAMES = 72, 100


class ModulatedSpot(Study):
    """The thin samples lose heat to the air."""

    judged = ("diffusivity",)
    takes = ("stated tilt",)
    most_spread = 2.4  # Sharp-edged fibres cross the pixels at a slant, which the bound ignores.

    def draw(self, random: Random) -> None:
        diffusivity, pixel = spanning(random, 0.1e-6, 100e-6), spanning(random, 10e-6, 300e-6)
        self.geometry = str(random.choice(["fibre", "sheet", "bulk"]))
        length = random.uniform(7, 10)  # of diffusion, in pixels
        frequency = diffusivity / (np.pi * (length * pixel) ** 2)
        loss = 0 if self.geometry == "bulk" else spanning(random, 0.02, 0.5)
        self.q = (2 * complex(loss, 1)) ** 0.5 / length
        self.camera = Camera.draw(random, frequency * random.uniform(10, 30), pixel)
        self.centre, self.direction = complex(*random.uniform(33, 38, 2)), random.uniform(0, np.pi)
        self.width, self.turns = random.uniform(3, 8), frequency / self.camera.frame_rate
        self.truths = {"diffusivity": diffusivity}
        self.stated = {"frequency": f"{frequency}Hz", "pixel": f"{pixel}m"}
        sample = {"geometry": self.geometry, "diffusivity": diffusivity}
        sample |= {"cooling_time": f"{1 / (2 * np.pi * frequency * loss)}s"} if loss else {}
        if self.geometry == "fibre":
            sample |= {"width": f"{self.width * pixel}m", "direction": f"{self.direction}rad"}
        laser = {
            "centre": [self.centre.real, self.centre.imag],
            "radius": f"{random.uniform(0.1, 0.25) * length * pixel}m",
            "frequency": f"{frequency}Hz",
            "amplitude": f"{spanning(random, 1, 5) * (3 if self.geometry == 'bulk' else 1)}K",
        }
        self.rise = self.pipe.film(
            {
                "kind": "modulated-spot",
                "duration": f"{FRAMES / self.camera.frame_rate}s",
                "camera": self.camera.scene((SIDE, SIDE), 0),
                "sample": sample,
                "laser": laser,
            }
        )

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        frames, stated = self.camera.record(self.rise, fault, random)
        stated |= {"input": self.pipe.save(frames), "geometry": self.geometry}
        return self.pipe.results("lock_in_slopes", **self.stated, **stated)

    def bounds(self) -> dict[str, float]:
        """From the pixels that lag the source by 1 to 3 rad, for the wave number and a gain."""
        turns = 2 * np.pi * self.turns * np.arange(len(self.rise))
        design = np.column_stack([np.cos(turns), np.sin(turns), np.vander(turns, 3)])
        estimator = np.linalg.pinv(design)[:2]
        cosine, sine = np.tensordot(estimator, self.rise, 1)
        wave = cosine - 1j * sine
        rows, columns = np.indices(wave.shape)
        places = (columns + 1j * rows - self.centre) * np.exp(-1j * self.direction)
        distance: Array = abs(places.real if self.geometry == "fibre" else places)
        lag = np.angle(wave.flat[abs(wave).argmax()] * wave.conj())
        used = (lag > 1) & (lag < 3) & (distance * self.q.imag < 4)
        weights = abs(wave[used]) ** 2 / (self.camera.noise**2 * (estimator**2).sum() / 2)
        r = distance[used]
        slope = r * kv(1, self.q * r) / kv(0, self.q * r) if self.geometry == "sheet" else r
        lever = slope - np.average(slope, weights=weights)
        each = least_deviations(np.array([[weights @ abs(lever) ** 2]]))[0]
        share = each * np.hypot(1 / self.q.real, 1 / self.q.imag)
        return {"diffusivity": share * self.truths["diffusivity"]}
