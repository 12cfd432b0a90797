"""Two layers of paint: a calibration on coupons, and then one part that a camera records."""

from dataclasses import replace

import numpy as np

from .camera import Camera
from .trial import Array, Random, Result, Study, least_deviations, rows_of, spanning

SUBSTRATES = [(1.4e-5, 13500.0), (6e-5, 20000.0)]  # diffusivity and effusivity: steel, aluminium
TONES = np.array([2, 3, 5, 8, 13, 23, 41, 71])  # periods in the recording
FRAMES, SIDE, COUPONS = 400, 16, 8
LOSS, AIR = 10.0, 5.5  # the heat transfer at each face, and the effusivity beyond it


class Part(Study):
    """The mean phases of a small recording give the thicknesses."""

    judged = ("thickness_1", "thickness_2", "thickness_total")
    pixels = SIDE * SIDE  # behind each phase

    def draw(self, random: Random) -> None:
        middle = self.paint(random)
        # Layers that no method could tell apart are outside the valid range, and get a warning.
        while self.bounds()["thickness_2"] > 0.06 * middle[1]:
            middle = self.paint(random)
        self.calibrate(middle, random)
        self.camera = Camera.draw(random, FRAMES * self.frequencies[0] / TONES[0], 1e-3)
        amplitude = self.camera.noise * (2 / FRAMES / self.pixels) ** 0.5 / self.phase_noise
        turns = 2 * np.pi * np.outer(np.arange(FRAMES), TONES) / FRAMES
        trace = (1 + np.cos(turns + self.phases(self.layers))).sum(axis=1) * amplitude
        self.rise = np.tile(trace[:, None, None], (1, SIDE, SIDE)).astype(np.float32)

    def paint(self, random: Random) -> Array:
        """Choose the materials, the coupons and the part, and return the usual thicknesses."""
        top = random.uniform(450, 800)
        self.diffusivity = np.array([spanning(random, 0.8e-7, 2e-7), spanning(random, 2e-7, 5e-7)])
        self.effusivity = np.array([top, top * random.uniform(2, 3.5)])
        self.substrate = (*SUBSTRATES[random.integers(2)], spanning(random, 0.8e-3, 5e-3))
        middle = spanning(random, 20e-6, 100e-6) * np.array([1, random.uniform(0.7, 1.5)])
        delay = (middle / self.diffusivity**0.5).sum() ** 2
        self.frequencies = TONES * random.uniform(0.012, 0.02) / delay
        order = np.column_stack([np.arange(COUPONS), [0, 3, 6, 1, 4, 7, 2, 5]])
        self.coupons = middle * (0.7 + 0.6 * order / (COUPONS - 1))
        self.layers = middle * random.uniform(0.78, 1.22, 2)
        self.truths = dict(zip(self.judged, [*self.layers, self.layers.sum()], strict=True))
        self.phase_noise = np.radians(spanning(random, 0.03, 0.15))
        self.coupon_noise = spanning(random, 0.002, 0.008) * middle[0]
        return np.asarray(middle)

    def phases(self, layers: Array, scale: Array | None = None) -> Array:
        """By thermal quadrupoles. `scale` multiplies each diffusivity, then each effusivity."""
        scale = np.ones(4) if scale is None else scale
        coats = zip(self.diffusivity * scale[:2], self.effusivity * scale[2:], layers, strict=True)
        root = np.sqrt(2j * np.pi * self.frequencies)
        admittance = air = LOSS + AIR * root
        for diffusivity, effusivity, thickness in [self.substrate, *list(coats)[::-1]]:
            own, depth = effusivity * root, np.tanh(root * thickness / diffusivity**0.5)
            admittance = own * (admittance + own * depth) / (own + admittance * depth)
        return np.asarray(-np.angle(admittance + air))

    def calibrate(self, middle: Array, random: Random) -> None:
        """From guesses that are as far off as a handbook's."""
        layers = [
            {
                "diffusivity": diffusivity * spanning(random, 0.7, 1.4),
                "effusivity": effusivity * spanning(random, 0.8, 1.25),
                "thickness": [f"{0.7 * thickness}m", f"{1.3 * thickness}m"],
            }
            for diffusivity, effusivity, thickness in np.c_[
                self.diffusivity, self.effusivity, middle
            ]
        ]
        diffusivity, effusivity, thickness = self.substrate
        substrate = {"diffusivity": diffusivity, "effusivity": effusivity}
        stack = {"layers": layers, "substrate": {**substrate, "thickness": f"{thickness}m"}}
        doubts = {"phase_noise": f"{self.phase_noise}rad"}
        doubts |= {"coupon_uncertainty": f"{self.coupon_noise}m"}
        stated = random.normal(self.coupons, self.coupon_noise).repeat(len(TONES), axis=0)
        phases = np.concatenate([self.phases(coupon) for coupon in self.coupons])
        columns = {
            "sample": np.arange(COUPONS).repeat(len(TONES)),
            "frequency_hz": np.tile(self.frequencies, COUPONS),
            "phase_deg": np.degrees(random.normal(phases, self.phase_noise)),
            **{f"thickness_{layer + 1}_um": 1e6 * stated[:, layer] for layer in (0, 1)},
        }
        self.calibration = self.pipe.run(
            "coating_calibrate",
            input=self.pipe.table("coupons.csv", columns),
            stack=self.pipe.write("stack.yaml", {**stack, **doubts, "heat_transfer": LOSS}),
        )

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        frames, stated = self.camera.record(self.rise, fault, random)
        columns = {"sample": "part", "frequency_hz": self.frequencies}
        parts = self.pipe.table("parts.csv", {**columns, "file": self.pipe.save(frames).name})
        known = {"calibration": self.calibration, "frame_rate": stated["frame_rate"]}
        return self.pipe.results("coating_thickness", input=parts, **known)

    def bounds(self) -> dict[str, float]:
        """From the phases of the part and of the coupons, and the coupons' stated thicknesses."""

        def data(unknowns: Array) -> Array:
            samples, scale = unknowns[:-4].reshape(-1, 2), unknowns[-4:]
            phases = np.concatenate([self.phases(layers, scale) for layers in samples])
            return np.append(phases / self.phase_noise, samples[1:] / self.coupon_noise)

        truth = np.concatenate([self.layers, self.coupons.ravel(), np.ones(4)])
        slopes = np.array([data(truth + step) - data(truth) for step in np.diag(1e-6 * truth)])
        slopes /= 1e-6 * truth[:, None]
        each = least_deviations(slopes @ slopes.T)[:2]
        slopes[1] -= slopes[0]  # The first unknown becomes the total.
        total = least_deviations(slopes @ slopes.T)[0]
        return dict(zip(self.judged, [*each, total], strict=True))


class MapPixel(Part):
    """One pixel of a map, under a lamp so strong that its phases are as good as the coupons'."""

    pixels = 1

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        frames, stated = self.camera.record(self.rise, fault, random)
        out = self.pipe.run(
            "coating_map",
            input=self.pipe.save(frames),
            calibration=self.calibration,
            frequency=f"[{', '.join(f'{it}Hz' for it in self.frequencies)}]",
            frame_rate=stated["frame_rate"],
        )
        pixel = rows_of(out / "maps")[SIDE * (SIDE + 1) // 2]
        blank = Result("", None, None, 0.0, pixel["status"], pixel["note"])
        # A map has no budget, so all of its uncertainty stands for the random part.
        found = [(it, pixel[it], pixel[f"{it}_uncertainty"]) for it in self.judged]
        return [replace(blank, quantity=it, value=v, uncertainty=u, noise=u) for it, v, u in found]
