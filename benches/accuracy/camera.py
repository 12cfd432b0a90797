"""A simulated camera, and the faults of a real bench that no model of the product describes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from .trial import Array, Random, either_way, spanning

FAULTS = (
    "defocus",
    "tilt",
    "stated tilt",
    "non-linearity",
    "stated non-linearity",
    "emissivity",
    "stated emissivity",
    "drift",
    "stated drift",
    "vibration",
    "flicker",
    "row noise",
    "jump",
    "shutter",
    "wander",
)
# The greatest tilt, in degrees, of a camera that was set square by eye, and of one that was not.
TILTS = {"tilt": 5.0, "stated tilt": 25.0}
SECOND_RADIATION_CONSTANT = 0.014388
AMBIENT = 295.0
# For each standard deviation of the noise.
COUNTS = 8


@dataclass
class Camera:
    """Turns a rise in kelvin into 16-bit counts."""

    frame_rate: float
    pixel: float
    noise: float
    travel: tuple[float, float] = (0.0, 0.0)  # of the sample in one frame, in pixels, as (x, y)
    sees_temperature: bool = True  # and not a radiance already

    @classmethod
    def draw(cls, random: Random, frame_rate: float, pixel: float) -> "Camera":
        """From a cooled camera's noise to an uncooled one's."""
        return cls(frame_rate, pixel, spanning(random, 0.015, 0.06))

    def scene(self, shape: tuple[int, int], blur: float) -> dict[str, object]:
        """The `camera` of a scene without noise. The blur is in pixels."""
        rates = {"pixel": f"{self.pixel}m", "frame_rate": f"{self.frame_rate}Hz"}
        return {"shape": shape, "blur": f"{blur * self.pixel}m", "saturation": "1e9K", **rates}

    def record(
        self, rise: Array, fault: str | None, random: Random
    ) -> tuple[Array, dict[str, object]]:
        """The frames, and what their user would tell the product of them."""
        stated: dict[str, object] = {"frame_rate": f"{self.frame_rate}Hz"}
        if fault in TILTS:
            angle = abs(either_way(random, TILTS[fault]))
            stated |= {"tilt": f"{angle:.0f}deg"} if fault == "stated tilt" else {}
            signal = tilted(rise, np.radians(angle), random)
        else:
            signal = self.spoiled(rise, fault and fault.removeprefix("stated "), random)
        signal = signal + self.noise * random.standard_normal(rise.shape, np.float32)
        signal += random.normal(0, 0.2, rise.shape[1:]).astype(np.float32)
        counts = np.rint((signal - signal.min()) * np.float32(COUNTS / self.noise) + 500).clip(
            0, 65535
        )
        counts[:, random.random(rise.shape[1:]) < 5e-4] = 0
        if fault == "shutter":
            last = int(random.uniform(0.3, 0.8) * len(counts))
            counts[last : last + 2 + int(random.uniform(0, 0.05) * len(counts))] = counts[last]
        return counts.astype(np.uint16), stated

    def spoiled(self, rise: Array, fault: str | None, random: Random) -> Array:
        """The signal, before the detector's own noise."""
        match fault:
            case "defocus":
                return defocused(rise, random.uniform(1, 3))
            case "non-linearity":
                return compressed(radiated(rise, random) if self.sees_temperature else rise, random)
            case "emissivity":
                return np.asarray(rise * emissivity(rise.shape, self.travel, random))
            case "drift":
                return drifting(rise, self.noise, random)
            case "vibration":
                return shaken(rise, random)
            case "flicker":
                gain, level = (wobble(len(rise), random)[:, None, None] for _ in range(2))
                gain *= spanning(random, 0.001, 0.02)
                return np.asarray(rise * (1 + gain) + level * random.uniform(1, 3) * self.noise)
            case "row noise":
                lines = [*rise.shape]
                lines[random.integers(1, 3)] = 1
                return rise + random.normal(0, random.uniform(0.3, 1) * self.noise, lines)
            case "jump":
                is_after = np.arange(len(rise)) > random.uniform(0.2, 0.9) * len(rise)
                return np.asarray(rise + either_way(random, 1) * is_after[:, None, None])
            case "wander":
                steps = random.normal(0, random.uniform(0.05, 0.3) * self.noise, len(rise))
                return np.asarray(rise + steps.cumsum()[:, None, None])
        return rise


def wobble(count: int, random: Random) -> Array:
    """A series of unit size: a tone, such as the mains alias to, and as much white noise."""
    tone = np.sin(2 * np.pi * (random.uniform(0.02, 0.5) * np.arange(count) + random.random()))
    return np.asarray(tone + random.standard_normal(count) / 2**0.5, np.float32)


def cubic(distance: Array) -> Array:
    """The weight of a pixel in cubic interpolation (Keys)."""
    d = np.abs(distance)
    return np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, (d < 2) * -0.5 * (d - 1) * (d - 2) ** 2)


def taps(places: Array, size: int) -> tuple[Array, Array]:
    """The four pixels that give the value at each place, and their weights."""
    near = np.floor(places)[..., None] + np.arange(-1, 3)
    return near.clip(0, size - 1).astype(int), cubic(near - places[..., None]).astype(np.float32)


def defocused(rise: Array, radius: float) -> Array:
    """Blurred by a disc, as a lens out of focus does."""
    disc = (radius + 0.5 - np.hypot(*np.mgrid[-3:4, -3:4])).clip(0, 1)
    return np.asarray(ndimage.convolve(rise, disc[None] / disc.sum(), mode="nearest"))


def tilted(rise: Array, angle: float, random: Random) -> Array:
    """Seen in perspective from 5 to 10 widths of the view away, tilted in any direction."""
    count, height, width = rise.shape
    middle, turn = complex(width - 1, height - 1) / 2, np.exp(2j * np.pi * random.random())
    rows, columns = np.indices((height, width)).reshape(2, -1)
    seen = (columns + 1j * rows - middle) / turn
    nearing = np.cos(angle) - seen.real * np.sin(angle) / (random.uniform(5, 10) * width)
    place = (seen.real + 1j * seen.imag * np.cos(angle)) / nearing * turn + middle
    (x, across), (y, down) = taps(place.real, width), taps(place.imag, height)
    weights, sources = down[:, :, None] * across[:, None], y[:, :, None] * width + x[:, None]
    starts, shape = 16 * np.arange(len(place) + 1), (len(place), len(place))
    warp = sparse.csr_array((weights.ravel(), sources.ravel(), starts), shape)
    return np.ascontiguousarray((warp @ rise.reshape(count, -1).T).T).reshape(rise.shape)


def radiated(rise: Array, random: Random) -> Array:
    """Planck's law at 4 or 10 µm, scaled to kelvin for small rises."""
    scale = SECOND_RADIATION_CONSTANT / float(random.choice([4e-6, 10e-6]))
    cold = 1 / np.expm1(scale / AMBIENT)
    slope = cold * (1 + cold) * scale / AMBIENT**2
    return np.asarray((1 / np.expm1(scale / (AMBIENT + rise.astype(float))) - cold) / slope)


def compressed(signal: Array, random: Random) -> Array:
    """Read out up to 2 % low at the highest signal."""
    return np.asarray(signal * (1 - random.uniform(0.005, 0.02) * signal / signal.max()))


def emissivity(shape: tuple[int, ...], travel: tuple[float, float], random: Random) -> Array:
    """Patches of 1 to 5 %, from 1 to 8 pixels in size, that move with the sample."""
    side = 512
    grain = ndimage.fourier_gaussian(
        np.fft.rfft2(random.standard_normal((side, side))), spanning(random, 1, 8), n=side
    )
    patches = np.fft.irfft2(grain).astype(np.float32)
    patches = 1 + patches / patches.std() * np.float32(random.uniform(0.01, 0.05))
    frames, rows, columns = np.indices((shape[0] if any(travel) else 1, *shape[1:]), sparse=True)
    places = np.broadcast_arrays(rows - travel[1] * frames, columns - travel[0] * frames)
    return np.asarray(ndimage.map_coordinates(patches, places, order=1, mode="grid-wrap"))


def drifting(rise: Array, noise: float, random: Random) -> Array:
    """By the end, the level is up to 0.3 K off, unevenly; the gain 1 %; each pixel by its noise."""
    count, height, width = rise.shape
    rows, columns = np.indices((height, width))
    slopes = random.uniform(-0.5, 0.5, 2)
    level = either_way(random, 0.3) * (1 + slopes[0] * rows / height + slopes[1] * columns / width)
    level += random.normal(0, noise, level.shape)
    age = np.linspace(0, 1, count)[:, None, None] ** random.uniform(0.7, 1.5)
    return np.asarray(rise + age * (level + either_way(random, 0.01) * rise))


def shaken(rise: Array, random: Random) -> Array:
    """Each frame displaced, by 0.05 to 0.5 pixels rms along each axis."""
    size = spanning(random, 0.05, 0.5)

    def shifts(length: int) -> Array:
        places = np.arange(length) + size * wobble(len(rise), random)[:, None]
        sources, weights = taps(places, length)
        matrices = np.zeros((len(rise), length, length), np.float32)
        frames, targets = np.ogrid[: len(rise), :length, :1][:2]
        np.add.at(matrices, (frames, targets, sources), weights)
        return matrices

    return np.asarray(shifts(rise.shape[1]) @ rise @ shifts(rise.shape[2]).transpose(0, 2, 1))
