"""A batch of simulated recordings, one of them broken, killed halfway and then resumed.

    batch.py [--pipe target/release/pipe] [--count 1000] [--slurm]

With --slurm it must run inside scripts/with-slurm.sh, and the array is cancelled too.
"""

import argparse
import csv
import json
import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np


def record(folder: Path, count: int) -> None:
    """Recording n has an amplitude of 100 + n, so that a result tells whose it is."""
    rng, wave = np.random.default_rng(0), np.cos(2 * np.pi * np.arange(100) / 25)[:, None, None]
    for number in range(count):
        frames = rng.normal(8000 + (100 + number) * wave, 1, (100, 16, 20))
        np.save(folder / f"{number:04}.npy", frames.astype(np.uint16))
    (folder / f"{count // 3:04}.npy").write_bytes(b"\x93NUMPY broken")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipe", type=Path, default=Path("target/release/pipe"))
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--slurm", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        data, out, pipe = Path(scratch), Path(scratch, "runs"), given.pipe.resolve()
        record(data, given.count)
        settings = ["--set=frame_rate=50Hz", "--set=frequency=2Hz"] + ["--slurm"] * given.slurm
        command = [pipe, "batch", "lock_in", data / "*.npy", "--out", out, *settings]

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

        query = "SELECT name, value FROM results JOIN cases USING (run)"
        rows = json.loads(subprocess.check_output([pipe, "sql", out, query, "--format=json"]))
        right = {row["name"] for row in rows if abs(row["value"] - 100 - int(row["name"])) < 0.3}
        failures = list(csv.DictReader((out / "failures.csv").read_text().splitlines()))
        print(f"{len(rows)} results, {len(right)} distinct and right, in {seconds:.1f} s")
        print(f"failures: {failures}")
        if not (len(rows) == len(right) == given.count - 1 and len(failures) == status == 1):
            raise SystemExit("missed")


if __name__ == "__main__":
    main()
