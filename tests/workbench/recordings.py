"""Simulated recordings whose truth is known without the product."""

import subprocess

import numpy as np

RATE, FREQUENCY, AMPLITUDE = 50, 2, 40


def waves(count=400):
    """Counts that swing at 2 Hz, on a slope that tells each row and column from the others."""
    time = np.arange(count)[:, None, None] / RATE
    rows, columns = np.mgrid[:48, :64]
    noise = np.random.default_rng(0).normal(0, 2, (count, 48, 64))
    swing = AMPLITUDE * np.cos(2 * np.pi * FREQUENCY * time)
    return np.rint(4000 + 10 * rows + columns + swing + noise).astype("u2")


def flash():
    """A flash at frame 30, which clips four pixels. Frames 100 to 109 are frozen; a pixel is dead."""
    age = np.arange(200)[:, None, None] - 29.5
    noise = np.random.default_rng(1).normal(0, 3, (200, 48, 64))
    frames = 5000 + np.where(age > 0, 2000 / np.sqrt(np.abs(age)), 0) + noise
    frames[30:32, 5:7, 5:7] = 16383
    frames[100:110] = frames[99]
    frames[:, 40, 3] = 17
    return frames.astype("u2")


def scene(folder, pipeline):
    """Copies a shipped pipeline and its scene into the folder."""
    subprocess.run(["pipe", "new", pipeline], cwd=folder, check=True)
