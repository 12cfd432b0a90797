"""Trials of `line_ndt` on simulated parts that come over TCP, each with its id in the stream.

`flash` and `lock_in` send 200 parts, among 20 kills, two outages of the broker and a lost camera, in
three minutes each. `delay` needs two idle cores. All need mosquitto and its clients.
"""

import random
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
from harness import Bench, Row, command_line
from line_rig import Watched, broker, connect, free_port, subscriber
from numpy.typing import NDArray

Frames = NDArray[np.uint16]
FRAMES, BUNDLE, VARIANTS = 100, 5, 4


def film(method: str, shape: tuple[int, int], is_bad: bool, seed: int) -> Frames:
    """One part. A bad one has a void whose wall is thin enough to show in a tenth of the film."""
    y, x = np.indices(shape)
    void = (np.hypot(x - shape[1] / 2, y - shape[0] / 2) < shape[0] / 6) & is_bad
    frame = np.arange(FRAMES)[:, None]
    if method == "flash":
        age = np.maximum(frame - 12.5, 1e-9)
        echoes = sum(np.exp(-(n**2) * np.array([950, 21]) / age) for n in range(1, 12))
        curves = (age > 0.1) * 20 / np.sqrt(age) * (1 + 2 * echoes)
    else:
        curves = np.cos(2 * np.pi * frame / 20 - np.radians([45, 60]))
    noise = np.random.default_rng(seed).standard_normal((FRAMES, *shape), np.float32)
    frames: Frames = np.rint(4000 + 200 * curves[:, void.astype(int)] + 4 * noise).astype("u2", "C")
    return frames


def send(port: int, rate: int, parts: list[tuple[str, Frames]], lost: int = -1) -> list[float]:
    """Send as a camera would that waits while nobody listens. It fails during the part `lost`.

    Returns the moment of each part's last frame.
    """
    bundles = [(k, first) for k in range(len(parts)) for first in range(0, FRAMES, BUNDLE)]
    ends = []
    while bundles:
        with suppress(OSError), connect(port) as peer, peer.makefile("wb", buffering=0) as sink:
            writer, start, sent = None, time.time(), 0
            while bundles:
                number, first = bundles.pop(0)
                name, frames = parts[number]
                times = np.arange(sent, sent := sent + BUNDLE) / rate
                time.sleep(max(0, start + times[-1] - time.time()))
                if number == lost and first >= FRAMES / 2:
                    time.sleep(0.2)
                    start += 0.2
                    sent += round(0.2 * rate)
                    continue
                pixels = pa.FixedShapeTensorArray.from_numpy_ndarray(frames[first : first + BUNDLE])
                batch = pa.record_batch({"time": times, "pixels": pixels, "part": [name] * BUNDLE})
                writer = writer or pa.ipc.new_stream(sink, batch.schema)
                writer.write_batch(batch)
                ends += [time.time()] * (first + BUNDLE == FRAMES)
    return ends


def command(bench: Bench, method: str, port: int, rate: int, *more: str) -> list[str]:
    """`pipe run line_ndt`, which may be resumed."""
    settings = [f"input=listen://{port}", f"frame_rate={rate}Hz", f"duration={FRAMES / rate}s"]
    settings += ["pixel=0.5mm", *more] + [f"frequency={rate / 20}Hz"] * (method == "lock_in")
    run = [str(bench.pipe), "run", "line_ndt", "--out", str(bench.folder / method), "--resume"]
    return [*run, "--quiet", "--no-report", "--print=json", *(f"--set={it}" for it in settings)]


def upsets(bench: Bench, method: str, count: int) -> None:
    """Each id must have one verdict, in the table and over MQTT, and none may be the wrong one."""
    chance, rate, port, mqtt = random.Random(count), 150, free_port(), free_port()
    films = {
        (bad, k): film(method, (32, 32), bad, k) for bad in (False, True) for k in range(VARIANTS)
    }
    is_bad = {f"SN-{number}": chance.random() < 0.3 for number in range(count)}
    parts = [(name, films[bad, chance.randrange(VARIANTS)]) for name, bad in is_bad.items()]
    seconds, kills, heard = count * FRAMES / rate, count // 10, list[tuple[float, Row]]()
    words = command(
        bench, method, port, rate, "shape=[32, 32]", f"mqtt=mqtt://127.0.0.1:{mqtt}/line"
    )

    def run_and_kill() -> None:
        for _ in range(kills):
            with Watched(words) as run:
                time.sleep(chance.uniform(0.6, 1.2) * seconds / kills)
                run.process.kill()
        with Watched(words):
            camera.join()
            time.sleep(3)

    camera = threading.Thread(target=send, args=(port, rate, parts, count // 2))
    line = threading.Thread(target=run_and_kill)
    for turn in range(3):
        with broker(bench.folder, mqtt), subscriber(bench.folder, mqtt, heard):
            for thread in (camera, line) if turn == 0 else ():
                thread.start()
            line.join(None if turn == 2 else seconds / 5)
        time.sleep(seconds / 10 * (turn < 2))
    stored = bench.query(method, "SELECT sample, verdict FROM verdicts")
    told = defaultdict(set)
    for _, row in heard:
        told[row["sample"]].add(row["verdict"])
    counts = Counter(row["verdict"] for row in stored)
    wrong = sum(row["verdict"] == ("pass" if is_bad[row["sample"]] else "fail") for row in stored)
    once = Counter(row["sample"] for row in stored) == Counter(list(is_bad))
    alike = told == {row["sample"]: {row["verdict"]} for row in stored}
    bench.judge(
        method,
        once and alike and wrong == 0 and counts["none"] < count / 3,
        f"{count} parts and {kills} kills: {len(stored)} verdicts {dict(counts)}, {wrong} wrong; "
        f"{len(told)} ids over MQTT, in {len(heard)} messages, which agree: {alike}",
    )


def delay(bench: Bench, method: str) -> None:
    """From a part's last frame to its verdict, for parts of 640 x 512 that follow without a pause."""
    films = [film(method, (512, 640), is_bad, 0) for is_bad in (False, True)]
    port = free_port()
    with Watched(command(bench, method, port, 50)) as run:
        ends = send(port, 50, [(f"SN-{number}", films[number % 2]) for number in range(8)])
        time.sleep(3)
    moments, rows = zip(*run.table("verdicts"), strict=True)
    delays = np.subtract(moments, ends)
    is_right = [row["verdict"] for row in rows] == ["pass", "fail"] * 4
    said = f"{delays[::2].max():.2f} s for a good part and {delays[1::2].max():.2f} s for a bad one"
    bench.judge(f"delay, {method}", is_right and delays.max() < 0.5, f"{said}; right: {is_right}")


def main() -> None:
    """Read the arguments, and run each trial in a temporary folder."""
    parser = command_line(__doc__)
    parser.add_argument("--parts", type=int, default=200)
    parser.add_argument("trial", choices=["flash", "lock_in", "delay"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.pipe, Path(folder))
        if arguments.trial == "delay":
            delay(bench, "flash")
            delay(bench, "lock_in")
        else:
            upsets(bench, arguments.trial, arguments.parts)
    sys.exit(bool(bench.missed))


if __name__ == "__main__":
    main()
