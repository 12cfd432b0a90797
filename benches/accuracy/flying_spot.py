"""Flying spots: one whole pass in a lab, and one window of product on a conveyor."""

import numpy as np
from scipy.interpolate import BSpline

from .camera import Camera
from .trial import Array, Random, Result, Study, least_deviations, spanning, tensor

SHAPE = (48, 112)
HEAT_CAPACITY = 2e6
KNOTS = np.concatenate([[0, 0, 0], np.linspace(0, 1, 10), [1, 1, 1]])


class Pass(Study):
    """The sample passes under a standing spot. Lengths are in pixels, and times in frames."""

    judged = ("diffusivity_across",)
    takes = ("stated tilt",)
    moving = "sample"
    window: float | None = None

    def draw(self, random: Random) -> None:
        pixel, mean = spanning(random, 20e-6, 300e-6), spanning(random, 0.1e-6, 100e-6)
        self.speed = mean / (spanning(random, 0.05, 1.5) * pixel)
        self.step = random.uniform(0.6, 2)
        self.camera = Camera.draw(random, self.speed / (self.step * pixel), pixel)
        self.dark_frames = int(random.integers(20, 50))
        self.length = 100.0 if self.moving == "laser" else random.uniform(280, 360)

        ratio, axis = random.choice([1, spanning(random, 1, 3)]), random.uniform(0, np.pi)
        major, minor = mean * ratio**0.5, mean / ratio**0.5
        self.heading = random.uniform(-0.12, 0.12)
        along, across, cross = tensor(major, minor, axis - self.heading)
        self.lengths = np.array([along, across, cross]) / (self.speed * pixel)
        self.depth_length = minor / (self.speed * pixel)
        reached = (100 * self.depth_length) ** 0.5
        self.thickness = random.choice([np.inf, reached * spanning(random, 0.3, 2)])
        self.truths = {"diffusivity_across": across, "diffusivity_along": along}
        self.truths |= {"diffusivity_major": major, "diffusivity_minor": minor}

        radius, blur = spanning(random, 0.5, 4), random.uniform(0.4, 0.9)
        self.blur = radius**2 / 4 + blur**2
        front = random.uniform(5, 7) if self.moving == "laser" else random.uniform(12, 20)
        self.start = complex(front, random.uniform(21, 26) - 45 * self.heading)
        sample = {"diffusivity": major, "diffusivity_minor": minor, "axis_angle": f"{axis}rad"}
        sample |= {"thickness": f"{self.thickness * pixel}m"} if self.thickness < np.inf else {}
        track = {
            "start": [self.start.real, self.start.imag],
            "heading": f"{self.heading}rad",
            "speed": f"{self.speed}m/s",
            "length": f"{self.length * pixel}m",
            "wait": f"{self.dark_frames / self.camera.frame_rate}s",
        }
        power = 1000 * HEAT_CAPACITY * pixel**2 * self.speed
        rise = self.pipe.film(
            {
                "kind": "flying-spot",
                "camera": self.camera.scene(SHAPE, blur),
                "sample": {**sample, "heat_capacity": HEAT_CAPACITY},
                "laser": {"power": f"{power}W", "radius": f"{radius * pixel}m"},
                "moving": self.moving,
                "passes": [track],
            }
        )
        gain = spanning(random, 3, 50) / float(rise.max())
        self.rise, self.strength = rise * gain, 1000 * gain
        if self.moving == "sample":
            self.camera.travel = self.step * np.cos(self.heading), self.step * np.sin(self.heading)

    def settings(self, fault: str | None, random: Random) -> dict[str, object]:
        """Record the scene, and say what its user knows."""
        frames, stated = self.camera.record(self.rise, fault, random)
        speed = f"{self.speed}m/s" if self.moving == "sample" else None
        pixel = f"{self.camera.pixel}m"
        return {"input": self.pipe.save(frames), "pixel": pixel, "speed": speed, **stated}

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        return self.pipe.results("lab_cvfs", moving=self.moving, **self.settings(fault, random))

    def bounds(self) -> dict[str, float]:
        """From each raw sample of the steady wake outside the spot's core, and the dark frames."""
        rows, columns = np.indices(SHAPE).reshape(2, -1)
        offsets = (columns + 1j * rows - self.start) * np.exp(-1j * self.heading)
        travel = (np.arange(len(self.rise) - self.dark_frames)[:, None] + 0.5) * self.step
        if self.moving == "sample":
            counts = self.is_used(offsets, travel).sum(axis=0).astype(float)
            counts = counts.clip(0, self.window / self.step) if self.window else counts
            slopes = self.slopes(offsets)
            squares, sums = (slopes.T * counts) @ slopes, slopes * counts[:, None]
        else:
            places = travel - offsets
            used = self.is_used(places, travel) & (places.real > -40) & (abs(places.imag) < 30)
            xi, eta = np.mgrid[-40:101, -30:31]
            table = self.slopes((xi + 1j * eta).ravel()).astype(np.float32)
            nearest = np.rint(places.real + 40) * xi.shape[1] + np.rint(places.imag + 30)
            each = table[np.where(used, nearest, 0).astype(int)] * used[..., None]
            flat = each[used].astype(float)
            counts, squares, sums = used.sum(axis=0), flat.T @ flat, each.sum(axis=0, dtype=float)
        # Each pixel's offset is an unknown too.
        information = squares - (sums.T / (counts + self.dark_frames)) @ sums
        relative = least_deviations(information / self.camera.noise**2 + self.priors())[0]
        return {"diffusivity_across": relative * self.truths["diffusivity_across"]}

    def is_used(self, places: Array, travel: Array) -> Array:
        """Whether a place in the spot's frame, as xi + i·eta, is steady and outside the core."""
        along, across, _ = self.lengths
        core = 3 * max(self.blur, 1) ** 0.5
        distance = np.hypot(places.real, places.imag * (along / across) ** 0.5)
        is_steady = travel - distance - core > 3 * np.sqrt(2 * along * travel)
        return np.asarray(is_steady & (abs(places) > core))

    def slopes(self, places: Array) -> Array:
        """The wake's derivative by each unknown (Gaverina et al. 2019, Eqs. 3 and 4).

        They are ln(l across), the rest of the tensor, the spot's size and place, the heading, the
        detector's curvature, a plane, and a spline of the heat at the surface against its age.
        """
        along, across, cross = self.lengths
        oldest, count = (150 + 100 * along**0.5) ** 0.5, 80
        root = (np.arange(count) + 0.5) * oldest / count
        d, blur = root**2, self.blur + 1 / 12
        xx, yy, xy = blur + 2 * along * d, blur + 2 * across * d, 2 * cross * d
        area = xx * yy - xy**2
        xi, eta = places.real, places.imag
        behind, aside = xi[:, None] - d, eta[:, None]
        wx, wy = (yy * behind - xy * aside) / area, (xx * aside - xy * behind) / area
        depth = self.thickness * np.arange(1, 12)[:, None]
        echoes = 1 + 2 * np.exp(-(depth**2) / (self.depth_length * d)).sum(axis=0)
        heat = self.strength * echoes / np.sqrt(np.pi * self.depth_length)
        parts = np.exp(-(wx * behind + wy * aside) / 2) * heat * oldest / count / np.pi / area**0.5
        bend_x, bend_y = parts * (wx**2 - yy / area), parts * (wy**2 - xx / area)
        by_xi, by_eta, rise = (parts * wx).sum(1), (parts * wy).sum(1), parts.sum(1)
        spline = BSpline.design_matrix(np.log1p(root / 2) / np.log1p(oldest / 2), KNOTS, 3)
        columns = [across * bend_y @ d, along * bend_x @ d]
        columns += [(along * across) ** 0.5 * 2 * (parts * (wx * wy + xy / area)) @ d]
        columns += [bend_x.sum(1) / 2, bend_y.sum(1) / 2, by_xi, by_eta, by_eta * xi - by_xi * eta]
        columns += [rise**2 / 2 / self.rise.max(), np.ones_like(xi), xi / 100, eta / 100]
        return np.column_stack([*columns, parts @ spline.toarray()])

    def priors(self) -> Array:
        """What keeps the unknowns that a wake cannot show within reason."""
        heading = 1e-6 if self.moving == "laser" else 0.1
        noise = self.camera.noise
        deviations = np.array([1e3, 1.5, 1, 30, 30, 10, 10, heading, 20, 10 * noise, noise, noise])
        knots = np.eye(24)[12:]
        steps = np.diff(knots, axis=0) / np.where(np.arange(11) < 3, 0.05, 0.5)[:, None]
        smooth = np.vstack([steps, np.diff(knots[:7], 2, axis=0) / 0.05])
        return np.asarray(np.diag(np.pad(deviations**-2, (0, 12))) + smooth.T @ smooth)


class Scan(Pass):
    """The spot crosses a standing sample."""

    moving = "laser"


class Window(Pass):
    """The third window of a product that passes under a standing spot."""

    window = 60.0

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        window = f"{60 * self.camera.pixel}m"
        rows = self.pipe.results("inline_cvfs", window=window, **self.settings(fault, random))
        rows = [row for row in rows if row.quantity == "diffusivity_across"]
        return rows[2:3] or rows[-1:]
