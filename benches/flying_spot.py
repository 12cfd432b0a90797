"""Measures the speed and the memory of `inline_cvfs`, on the shipped simulated conveyor.

Needs Linux, an idle machine and 1 GB of disk. The speed is that of the whole process, as a ratio
to the recording's own duration. The memory is the peak while frames come through a named pipe.
"""

import json
import os
import subprocess
from pathlib import Path

from harness import Bench, changed, command_line, least_times, temporary_bench

FRAME_RATE = 500
BELT = {"frame_rate": f"{FRAME_RATE}Hz", "pixel": "30um", "speed": "50mm/s"}


def record(bench: Bench, millimetres: int) -> Path:
    """Render the scene, with so much product, into a file."""
    scene = changed("scenes/conveyor.scene.yaml", {"length: 200mm": f"length: {millimetres}mm"})
    return bench.render(bench.write(f"{millimetres}.scene.yaml", scene))


def megabytes_through_a_pipe(bench: Bench, recording: Path) -> float:
    """The peak memory of a run that can map nothing."""
    fifo = recording.with_name(f"live-{recording.name}")
    os.mkfifo(fifo)
    with subprocess.Popen(["cp", recording, fifo]):
        return bench.peak_megabytes(*bench.run_words("inline_cvfs", input=fifo, **BELT))


def main() -> None:
    """Read the arguments, and measure."""
    given = command_line(__doc__, rounds=5).parse_args()
    with temporary_bench(given.pipe) as bench:
        short, long = record(bench, 200), record(bench, 2000)
        duration = json.loads(bench.call("info", short, "--json"))["frames"] / FRAME_RATE
        job = {"pipe": lambda: bench.run("inline_cvfs", input=short, **BELT)}
        bench.at_least("times real time", duration / least_times(job, given.rounds)["pipe"], 15)
        once, tenfold = (megabytes_through_a_pipe(bench, it) for it in (short, long))
        bench.at_most("MB through a named pipe", once, 300)
        bench.at_most("MB for ten times the frames", tenfold, 1.1 * once)


if __name__ == "__main__":
    main()
