"""A wafer that is heated at its rim, in a chopped beam."""

import numpy as np
from scipy.special import ive

from .camera import Camera
from .trial import Array, Random, Result, Study, least_deviations, spanning

SIDE = 44
HEAT_CAPACITY = 1.7e6


class Wafer(Study):
    """From glass to silicon. The camera is triggered at twice the chopper's frequency."""

    judged = ("diffusivity", "loss_factor", "kappa")
    takes = ("stated tilt", "stated non-linearity")

    def draw(self, random: Random) -> None:
        radius, diffusivity = spanning(random, 5e-3, 25e-3), spanning(random, 0.3e-6, 90e-6)
        self.radius, self.centre = random.uniform(15, 19), complex(*random.uniform(20, 23, 2))
        self.square = complex(spanning(random, 2, 10), spanning(random, 4, 25))  # (q·radius)²
        self.frequency = self.square.imag * diffusivity / radius**2 / (2 * np.pi)
        loss, thickness = self.square.real / radius**2, radius / random.uniform(20, 60)
        transfer = loss * diffusivity * HEAT_CAPACITY * thickness / 2
        kappa = float(random.choice([-1, 1])) * spanning(random, 2e-4, 1e-3)
        amplitude, self.beam = random.uniform(4, 15), random.uniform(15, 50)
        self.swing, self.wander = kappa * amplitude, spanning(random, 1e-5, 1e-4)
        rate = 2 * self.frequency * random.uniform(100, 200)
        self.camera = Camera.draw(random, rate, radius / self.radius)
        self.camera.sees_temperature = False
        self.truths = {"diffusivity": diffusivity, "loss_factor": loss, "kappa": kappa}
        self.truths |= {"conductivity": diffusivity * HEAT_CAPACITY, "heat_transfer": transfer}
        sample = {"thickness": f"{thickness}m", "heat_capacity": HEAT_CAPACITY}
        rim = {"radius": f"{radius}m", "frequency": f"{self.frequency}Hz"}
        self.stated = {**sample, **rim, "edge_amplitude": f"{amplitude}K"}
        heater = {**rim, "centre": [self.centre.real, self.centre.imag]}
        heater |= {"amplitude": f"{amplitude}K", "warm_up": f"{5 / self.frequency}s"}
        beam = {"signal": f"{self.beam}K", "chopper": f"{rate / 2}Hz", "wander": self.wander}
        sample |= {"diffusivity": diffusivity, "heat_transfer": transfer, "kappa": kappa}
        camera = {**self.camera.scene((SIDE, SIDE), 0), "seed": int(random.integers(2**31))}
        self.rise = self.pipe.film(
            {
                "kind": "thermotransmittance",
                "duration": f"{random.uniform(2, 3) / self.frequency}s",
                "camera": camera,
                "heater": heater,
                "beam": beam,
                "sample": sample,
            }
        )

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        frames, stated = self.camera.record(self.rise, fault, random)
        stated |= {"input": self.pipe.save(frames), "pixel": f"{self.camera.pixel}m"}
        stated |= {"non_linearity": "0.02%"} if fault is None else {}
        stated |= {"non_linearity": "1%"} if fault == "stated non-linearity" else {}
        return self.pipe.results("thermotransmittance", **self.stated, **stated)

    def bounds(self) -> dict[str, float]:
        """From the pixels clear of the rim. Each has its own emission, harmonics and drift."""
        rows, columns = np.indices((SIDE, SIDE)).reshape(2, -1)
        places = (columns + 1j * rows - self.centre) / self.radius
        places = places[abs(places) < 1 - 1.5 / self.radius]

        def field(square: complex = self.square, shift: complex = 0) -> Array:
            q, rho = square**0.5, abs(places - shift)
            return np.asarray(self.swing * ive(0, q * rho) / ive(0, q) * np.exp(q.real * (rho - 1)))

        wave, step = field(), 1e-6
        by_square = (field(self.square + step) - wave) / step
        slopes = [1j * by_square * self.square.imag, by_square * self.square.real, wave, 1j * wave]
        slopes += [(field(shift=step * way) - wave) / step for way in (1, 1j)]
        slopes += [np.full_like(wave, way) for way in (1, 1j)]
        lit = np.array(slopes) * self.beam * (1 - abs(places) ** 2 / 3)

        turns = np.arange(0, len(self.rise), 2) * self.frequency / self.camera.frame_rate
        tones = [it(2 * np.pi * n * turns) for n in (1, 2, 3) for it in (np.cos, np.sin)]
        estimator = np.linalg.pinv(np.column_stack([*tones, np.vander(turns, 3)]))[:2]
        variance = self.camera.noise**2 * (estimator**2).sum()  # of open less closed, each part
        leak = self.wander**2 * turns[1] * (estimator.cumsum(axis=1) ** 2).sum() / 2
        information = (lit @ lit.conj().T).real / variance + np.diag([0] * 6 + [1 / leak] * 2)
        shares = zip(self.judged, least_deviations(information), strict=False)
        return {name: share * abs(self.truths[name]) for name, share in shares}
