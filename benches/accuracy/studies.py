"""The methods that are tried, and one trial of one."""

import tempfile
from pathlib import Path

import numpy as np

from . import coatings, depth, flash, flying_spot, heterodyne, lock_in, slopes, thermotransmittance
from .camera import FAULTS
from .summary import Outcome
from .trial import Pipe, Study

STUDIES: dict[str, type[Study]] = {
    "moving-sample": flying_spot.Pass,
    "moving-laser": flying_spot.Scan,
    "conveyor": flying_spot.Window,
    "thermotransmittance": thermotransmittance.Wafer,
    "heterodyne": heterodyne.PulsedSpot,
    "coating": coatings.Part,
    "coating-map": coatings.MapPixel,
    "depth": depth.Window,
    "slopes": slopes.ModulatedSpot,
    "lock-in": lock_in.Plate,
    "flash": flash.Shot,
    "flash-coloured": flash.ColouredShot,
    "pulsed-spot": flash.Spot,
}


def trial(program: Path, method: str, seed: int, faults: tuple[str, ...]) -> list[Outcome]:
    """Measure one scene on a good bench, and then with each fault."""
    with tempfile.TemporaryDirectory() as folder:
        study = STUDIES[method](Pipe(program, Path(folder)), np.random.default_rng([0, seed]))
        bounds, outcomes = study.bounds(), []
        tried = [it for it in faults if it in study.takes or not it.startswith("stated")]
        for fault in (None, *tried):
            random = np.random.default_rng([1, seed, (None, *FAULTS).index(fault)])
            outcomes += [
                Outcome(seed, fault, row, study.truths[row.quantity], bounds.get(row.quantity))
                for row in study.measure(fault, random)
                if row.quantity in study.truths
            ]
        return outcomes
