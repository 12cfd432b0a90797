"""A batch of simulated recordings, one of them broken, killed halfway and then resumed.

With --slurm it must run inside scripts/with-slurm.sh, and the array is cancelled too.
"""

import csv
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
from harness import command_line, temporary_bench


def record(folder: Path, count: int) -> None:
    """Recording n has an amplitude of 100 + n, so that a result tells whose it is."""
    rng, wave = np.random.default_rng(0), np.cos(2 * np.pi * np.arange(100) / 25)[:, None, None]
    for number in range(count):
        frames = rng.normal(8000 + (100 + number) * wave, 1, (100, 16, 20))
        np.save(folder / f"{number:04}.npy", frames.astype(np.uint16))
    (folder / f"{count // 3:04}.npy").write_bytes(b"\x93NUMPY broken")


def main() -> None:
    """Read the arguments, and run the trial."""
    parser = command_line(__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--slurm", action="store_true")
    given = parser.parse_args()
    with temporary_bench(given.pipe) as bench:
        data, out = bench.folder, bench.folder / "runs"
        record(data, given.count)
        settings = ["--set=frame_rate=50Hz", "--set=frequency=2Hz"] + ["--slurm"] * given.slurm
        command = [str(bench.pipe), "batch", "lock_in", f"{data}/*.npy", f"--out={out}", *settings]

        start = time.perf_counter()
        first = subprocess.Popen(command, start_new_session=True)
        while len(list(out.glob("[0-9]*"))) < given.count // 2 and first.poll() is None:
            time.sleep(0.02)
        os.killpg(first.pid, signal.SIGKILL)
        first.wait()
        if given.slurm:
            subprocess.run(["scancel", "--name=thermopipe"], check=True)
        status = subprocess.run(command, check=False).returncode
        seconds = time.perf_counter() - start

        rows = bench.query(out, "SELECT name, value FROM results JOIN cases USING (run)")
        right = {row["name"] for row in rows if abs(row["value"] - 100 - int(row["name"])) < 0.3}
        failures = list(csv.DictReader((out / "failures.csv").read_text().splitlines()))
        met = len(rows) == len(right) == given.count - 1 and len(failures) == status == 1
        counts = f"{len(rows)} results, {len(right)} distinct and right, in {seconds:.1f} s"
        bench.judge("killed and resumed", met, f"{counts}; failures: {failures}")


if __name__ == "__main__":
    main()
