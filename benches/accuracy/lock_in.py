"""A lamp's wave on a plate, whose truth is a closed form."""

import numpy as np

from .camera import COUNTS, Camera
from .trial import Random, Result, Study, least_deviations, rows_of, spanning

SIDE = 24


class Plate(Study):
    """One pixel of the map is judged, with its amplitude in counts."""

    judged = ("amplitude", "phase")

    def draw(self, random: Random) -> None:
        frequency = spanning(random, 0.02, 5)
        per_period, periods = random.uniform(8, 40), random.uniform(4, 20)
        self.camera = Camera.draw(random, frequency * per_period, 1e-3)
        self.turns = 2 * np.pi * np.arange(int(per_period * periods)) / per_period
        size, phase = spanning(random, 2, 30), random.uniform(60, 120)
        wave = size * self.camera.noise * np.cos(self.turns + np.radians(phase))
        self.rise = np.tile(wave[:, None, None], (1, SIDE, SIDE)).astype(np.float32)
        self.frequency = f"{frequency}Hz"
        self.truths = {"amplitude": COUNTS * size, "phase": phase}

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        frames, stated = self.camera.record(self.rise, fault, random)
        run = self.pipe.run(
            "lock_in", input=self.pipe.save(frames), frequency=self.frequency, **stated
        )
        middle = SIDE * (SIDE + 1) // 2
        alive = middle + int(frames[0].ravel()[middle:].nonzero()[0][0])
        pixel = next(iter(rows_of(run / "maps")[alive:]), {})
        # A fault of gain changes the counts' true amplitude, which nothing in the frames can tell.
        changes_gain = fault in ("non-linearity", "emissivity", "drift")
        return [
            Result(
                quantity,
                pixel.get(quantity),
                uncertainty := pixel.get(f"{quantity}_uncertainty"),
                uncertainty or 0,
                pixel.get("status", "none"),
                pixel.get("note"),
            )
            for quantity in self.judged[changes_gain:]
        ]

    def bounds(self) -> dict[str, float]:
        angle = self.turns + np.radians(self.truths["phase"])
        turned = -np.radians(self.truths["amplitude"]) * np.sin(angle)
        slopes = np.column_stack([np.cos(angle), turned, np.vander(self.turns, 2)]) / COUNTS
        return dict(zip(self.judged, least_deviations(slopes.T @ slopes), strict=False))
