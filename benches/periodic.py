"""Times `thermotransmittance` and `heterodyne` beside `lock_in` on the same simulated frames.

Needs an idle machine and 2 GB of disk. Each may take twice as long as the lock-in, and 0.3 s more.
"""

import os
from pathlib import Path

from harness import Bench, changed, command_line, least_times, temporary_bench

WAFER = {"frame_rate": "10Hz", "frequency": "5mHz"}
SPOT = {"frame_rate": "25Hz", "frequency": "25.05Hz"}
PULSES = {"pixel": "16um", "pulse": "2.4ms", "exposure": "500us"}
# Each is a pipeline, its scene, what is changed there, what it shares with the lock-in, and the rest.
CASES: dict[str, tuple[str, str, dict[str, str], dict[str, str], dict[str, str]]] = {
    "thermotransmittance, 4600 frames of 288 x 272": (
        "thermotransmittance",
        "wafer",
        {
            "[68, 72]": "[272, 288]",
            "428um": "107um",
            "[37.6, 32.3]": "[150.4, 129.2]",
            "lost_frames: 0.01": "",
        },
        WAFER,
        {"pixel": "107um", "radius": "13.5mm"},
    ),
    "heterodyne, 4000 frames of 128 x 128": (
        "heterodyne",
        "heterodyne",
        {"[80, 80]": "[128, 128]", "[38.3, 41.1]": "[62.3, 65.1]", "48s": "160s"},
        SPOT,
        PULSES,
    ),
    "heterodyne, 1200 frames of 640 x 512": (
        "heterodyne",
        "heterodyne",
        {"[80, 80]": "[512, 640]", "[38.3, 41.1]": "[318.3, 257.1]"},
        SPOT,
        PULSES,
    ),
}


def compare(bench: Bench, name: str, rounds: int) -> None:
    """Render one case, and time both pipelines on it."""
    pipeline, scene, changes, shared, own = CASES[name]
    text = changed(f"scenes/{scene}.scene.yaml", changes)
    frames: Path = bench.render(bench.write("a.scene.yaml", text))
    os.sync()  # else pipe's own sync waits for that file
    jobs = {
        "lock_in": lambda: bench.run("lock_in", input=frames, **shared),
        "own": lambda: bench.run(pipeline, input=frames, **shared, **own),
    }
    seconds = least_times(jobs, rounds)
    name = f"{name}, seconds beside the lock-in's {seconds['lock_in']:.3f}"
    bench.at_most(name, seconds["own"], 2 * seconds["lock_in"] + 0.3)


def main() -> None:
    """Read the arguments, and measure."""
    given = command_line(__doc__, rounds=3).parse_args()
    with temporary_bench(given.pipe) as bench:
        for name in CASES:
            compare(bench, name, given.rounds)


if __name__ == "__main__":
    main()
