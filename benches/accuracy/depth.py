"""The spectrum of a window whose temperature rises evenly with depth."""

import numpy as np
from scipy import ndimage

from .camera import SECOND_RADIATION_CONSTANT, compressed, wobble
from .trial import Array, Random, Result, Study, either_way, least_deviations, spanning

FIRST_RADIATION_CONSTANT = 1.191042972e-16
DEPTHS = (np.arange(200) + 0.5) / 200


def planck(wavelength: Array, temperature: Array | float) -> Array:
    """The radiance of a black body, in W/m²/sr/µm."""
    exponent = SECOND_RADIATION_CONSTANT / (wavelength * temperature)
    return np.asarray(1e-6 * FIRST_RADIATION_CONSTANT / wavelength**5 / np.expm1(exponent))


class Window(Study):
    """A made-up glass that turns from clear to opaque across the band, on a hot plate."""

    judged = ("surface_temperature", "gradient")
    takes = ("stated non-linearity", "stated emissivity", "stated drift")

    def draw(self, random: Random) -> None:
        self.thickness, self.angle = spanning(random, 0.5e-3, 5e-3), random.uniform(0, 0.5)
        band = np.linspace(0, 1, random.integers(150, 400))
        self.wavelengths = random.uniform(3e-6, 6e-6) * (1 + random.uniform(0.4, 0.7) * band)
        ripple = random.uniform(0, 0.5) * np.sin(random.uniform(5, 20) * band)
        optical_depth = np.exp(np.interp(band, [0, 1], np.log([0.3, 60])) + ripple)
        self.k = optical_depth * self.wavelengths / (4 * np.pi * self.thickness)
        self.n = random.uniform(1.35, 1.9) - 0.2 * band**2
        self.surface, self.rise = random.uniform(370, 900), random.uniform(5, 40)
        self.heater = self.surface + self.rise
        self.noise = spanning(random, 0.001, 0.02)
        self.truths = {"surface_temperature": self.surface, "gradient": self.rise / self.thickness}

    def radiance(self, surface: float, rise: float, angle: float) -> Array:
        """By following rays through a thick slab, in both polarisations."""
        n, outside = self.n[:, None], np.cos(angle)
        inside = np.sqrt(1 - (np.sin(angle) / n) ** 2)
        path = (4 * np.pi * self.k * self.thickness / self.wavelengths)[:, None] / inside
        passed, black = np.exp(-path), planck(self.wavelengths[:, None], surface + rise * DEPTHS)
        layer = 2 * np.sinh(path / (2 * len(DEPTHS)))
        up = (layer * np.exp(-path * DEPTHS) * black).sum(1, keepdims=True)
        down = (layer * np.exp(-path * (1 - DEPTHS)) * black).sum(1, keepdims=True)
        behind = planck(self.wavelengths[:, None], self.heater)
        ratios = np.hstack([n * inside / outside, inside / (n * outside)])
        mirror = ((1 - ratios) / (1 + ratios)) ** 2
        leaving = up + passed * (mirror * down + (1 - mirror) * behind)
        return np.asarray(((1 - mirror) * leaving / (1 - (mirror * passed) ** 2)).mean(axis=1))

    def spoiled(self, fault: str | None, random: Random) -> Array:
        """What each fault of a camera's bench is to a spectrometer."""
        angle = self.angle + (np.radians(either_way(random, 5)) if fault == "tilt" else 0)
        seen = self.radiance(self.surface, self.rise, angle)
        places = np.arange(len(seen))
        match fault:
            case "defocus":  # a wide slit
                line = np.pad(seen, 12, "reflect", reflect_type="odd")
                return np.asarray(ndimage.gaussian_filter1d(line, random.uniform(1, 3))[12:-12])
            case "non-linearity":  # what a calibration at the median signal leaves of it
                read = compressed(seen, random)
                return np.asarray(read * np.median(seen / read))
            case "emissivity":  # a film of dirt
                film = np.sin(random.uniform(1, 6) * places / len(seen) + random.uniform(0, 7))
                return np.asarray(seen * (1 + random.uniform(0.003, 0.01) * film))
            case "drift":  # of the gain and the instrument's own glow, since the calibration
                return np.asarray(
                    seen * (1 + either_way(random, 0.01)) + either_way(random, 0.003) * seen.mean()
                )
            case "vibration":  # of the wavelength scale
                shifts = spanning(random, 0.05, 0.5) * wobble(len(seen), random)
                return np.asarray(seen + np.gradient(seen) * shifts)
            case "flicker":  # during a scan
                return np.asarray(
                    seen * (1 + spanning(random, 0.001, 0.02) * wobble(len(seen), random))
                )
            case "row noise":  # shared by neighbouring wavelengths, as after apodisation
                shared = ndimage.gaussian_filter1d(random.standard_normal(len(seen)), 3)
                size = random.uniform(0.3, 1) * self.noise / shared.std()
                return np.asarray(seen * (1 + size * shared))
        return seen

    def measure(self, fault: str | None, random: Random) -> list[Result]:
        seen = self.spoiled(fault and fault.removeprefix("stated "), random)
        spectrum = seen * random.normal(1, self.noise, len(self.k))
        axis = {"wavelength_um": 1e6 * self.wavelengths}
        stated: dict[str | None, str] = {None: "0.1%", **dict.fromkeys(self.takes, "0.5%")}
        return self.pipe.results(
            "depth_profile",
            input=self.pipe.table("spectrum.csv", {**axis, "radiance": spectrum}),
            material=self.pipe.table("glass.csv", {**axis, "n": self.n, "k": self.k}),
            thickness=f"{self.thickness}m",
            angle=f"{self.angle}rad",
            heater_temperature=f"{self.heater}K",
            profile_shape="linear",
            k_uncertainty="2%",  # the table is the sample's own
            radiance_uncertainty=stated.get(fault),
        )

    def bounds(self) -> dict[str, float]:
        """From all wavelengths, for the two unknowns of a line."""
        seen = self.radiance(self.surface, self.rise, self.angle)
        moved = [self.radiance(self.surface + a, self.rise + b, self.angle) for a, b in np.eye(2)]
        slopes = np.log(moved / seen) / self.noise
        surface, rise = least_deviations(slopes @ slopes.T)
        return {"surface_temperature": surface, "gradient": rise / self.thickness}
