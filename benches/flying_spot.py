"""Measures the speed and the memory of `inline_cvfs`, on the shipped simulated conveyor.

    python benches/flying_spot.py [--pipe target/release/pipe] [--rounds 5]

Needs Linux, an idle machine and 1 GB of disk. The speed is that of the whole process, as a ratio
to the recording's own duration. The memory is the peak while frames come through a named pipe.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

from timing import least_times

SCENE = Path(__file__).parent.parent / "pipelines/scenes/conveyor.scene.yaml"
FRAME_RATE = 500


def record(pipe: Path, folder: Path, millimetres: int) -> Path:
    """Render the scene, with so much product, into a file."""
    scene, recording = folder / "belt.scene.yaml", folder / f"{millimetres}.npy"
    scene.write_text(SCENE.read_text().replace("length: 200mm", f"length: {millimetres}mm"))
    subprocess.run([pipe, "convert", scene, recording], check=True, capture_output=True)
    return recording


def measure(pipe: Path, recording: Path) -> tuple[int, float]:
    """Run the pipeline. Return the frames that it read, and its peak memory in MB."""
    out = recording.parent / f"run-{time.time_ns()}"
    settings = [f"input={recording}", f"frame_rate={FRAME_RATE}Hz", "pixel=30um", "speed=50mm/s"]
    command = [str(pipe), "run", "inline_cvfs", "--out", str(out), "--quiet", "--no-report"]
    command += [word for setting in settings for word in ("--set", setting)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return json.loads((out / "run.json").read_text())["counts"]["frames"], usage.ru_maxrss / 1024


def main() -> None:
    """Read the arguments, and measure in a temporary folder."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pipe", type=Path, default=Path("target/release/pipe"))
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    pipe = arguments.pipe.resolve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short, long = (record(pipe, folder, millimetres) for millimetres in (200, 2000))
        seconds = least_times({"pipe": lambda: measure(pipe, short)}, arguments.rounds)["pipe"]
        print(f"{measure(pipe, short)[0] / FRAME_RATE / seconds:.1f} times real time")
        os.mkfifo(folder / "live.npy")
        for recording in (short, long):
            with subprocess.Popen(["cp", recording, folder / "live.npy"]):
                frames, megabytes = measure(pipe, folder / "live.npy")
            print(f"{megabytes:.0f} MB at most, for {frames} frames through a named pipe")


if __name__ == "__main__":
    main()
