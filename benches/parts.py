"""Trials on simulated parts of known truth, whose frames come over TCP.

`flash`, `lock_in` and `belt` send 200 parts, among 20 kills, two outages of the broker and a lost
camera, in three minutes each. `delay` needs two idle cores. All need mosquitto and its clients.
"""

import json
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
from harness import Bench, Row, command_line
from line_rig import Watched, broker, connect, free_port, subscriber
from numpy.typing import NDArray

Frames = NDArray[np.uint16]
FRAMES, BUNDLE, VARIANTS = 100, 5, 4
# On the belt a part and its gap take 300 frames. The laser comes on in the first gap.
BELT_RATE, PITCH, DARK = 400, 300, 255
SPARE = "spare"
BELT = ["pixel=100um", "speed=40mm/s", "gap=9mm", "nominal=2mm2/s", "tolerance=2%", "recordings=0"]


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


def resumed(bench: Bench, pipeline: str, out: str, settings: list[str]) -> list[str]:
    """The call that begins a run, or resumes it."""
    run = [str(bench.pipe), "run", pipeline, "--out", str(bench.folder / out), "--resume"]
    return [*run, "--quiet", "--no-report", "--print=json", *(f"--set={own}" for own in settings)]


def command(bench: Bench, method: str, port: int, rate: int, *more: str) -> list[str]:
    """`pipe run line_ndt`."""
    settings = [f"input=listen://{port}", f"frame_rate={rate}Hz", f"duration={FRAMES / rate}s"]
    settings += ["pixel=0.5mm", *more] + [f"frequency={rate / 20}Hz"] * (method == "lock_in")
    return resumed(bench, "line_ndt", method, settings)


def standing_parts(bench: Bench, method: str, count: int) -> None:
    """Parts that lie still under a flash or a lamp, each with its id in the stream."""
    chance, rate, port = random.Random(count), 150, free_port()
    films = {
        (bad, k): film(method, (32, 32), bad, k) for bad in (False, True) for k in range(VARIANTS)
    }
    is_bad = {f"SN-{number}": chance.random() < 0.3 for number in range(count)}
    parts = [(name, films[bad, chance.randrange(VARIANTS)]) for name, bad in is_bad.items()]
    words = command(bench, method, port, rate, "shape=[32, 32]")
    upsets(bench, method, words, is_bad, lambda: send(port, rate, parts, count // 2), FRAMES / rate)


def belt_film(bench: Bench, is_bad: bool) -> Frames:
    """Parts of 21 mm under a flying spot. In a bad one, 5 mm have 5 % more diffusivity."""
    flaws = [
        f"{{from: {30 * k + 8}mm, to: {30 * k + 13}mm, factor: 1.05}}" for k in range(VARIANTS + 2)
    ]
    scene = f"""version: 1
kind: belt
camera: {{shape: [48, 96], pixel: 100um, frame_rate: {BELT_RATE}Hz, noise: 20mK, pattern: 0.1K,
  counts: {{gain: 200, offset: 2000}}}}
duration: {(DARK + (VARIANTS + 1) * PITCH) / BELT_RATE}s
speeds: [[0s, 40mm/s]]
product: {{diffusivity: 2mm2/s, heat_capacity: 2MJ/m3/K, parts: {{length: 21mm, gap: 9mm}},
  stretches: [{", ".join(flaws * is_bad)}]}}
laser: {{power: 120mW, radius: 150um, spot: [12.3, 23.8], lit: [[{DARK / BELT_RATE}s, 1h]]}}
"""
    frames: Frames = np.load(bench.render(bench.write("belt.scene.yaml", scene)))
    return frames


def convey(port: int, orders: int, dark: Frames, parts: list[tuple[str, Frames]]) -> None:
    """A belt that never waits: frames are lost while nobody listens, and for 2 s half way.

    The controller announces each part in the middle of the gap before it, with which its frames begin.
    """
    publish = [
        "mosquitto_pub",
        "-h",
        "127.0.0.1",
        "-p",
        str(orders),
        "-q",
        "1",
        "-r",
        "-t",
        "part",
        "-l",
    ]
    connect(port).close()
    time.sleep(1)
    with (
        subprocess.Popen(publish, stdin=subprocess.PIPE, text=True) as controller,
        ExitStack() as link,
    ):
        writer, start, sent = None, time.time(), 0
        blind = len(dark) + len(parts) // 2 * PITCH + PITCH // 2
        for name, frames in [("", dark), *parts]:
            if name:
                print(json.dumps({"part": name}), file=controller.stdin, flush=True)
            for bundle in np.split(frames, len(frames) // BUNDLE):
                times = np.arange(sent, sent := sent + BUNDLE) / BELT_RATE
                time.sleep(max(0, start + times[-1] - time.time()))
                if blind < sent < blind + 2 * BELT_RATE:
                    continue
                pixels = pa.FixedShapeTensorArray.from_numpy_ndarray(bundle)
                batch = pa.record_batch({"time": times, "pixels": pixels})
                try:
                    if writer is None:
                        peer = link.enter_context(socket.create_connection(("127.0.0.1", port)))
                        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        sink = link.enter_context(peer.makefile("wb", buffering=0))
                        writer = pa.ipc.new_stream(sink, batch.schema)
                    writer.write_batch(batch)
                except OSError:
                    writer = None


def belt(bench: Bench, count: int) -> None:
    """Parts under a flying spot. Their ids come from a controller, through a broker of its own."""
    chance, port, orders = random.Random(count), free_port(), free_port()
    films = {bad: belt_film(bench, bad) for bad in (False, True)}
    is_bad = {f"SN-{number}": chance.random() < 0.3 for number in range(count)}
    # The first part follows an empty belt. One more at the end closes the account of those before it.
    numbers = [0, *(chance.randint(1, VARIANTS) for _ in range(count))]
    parts = [
        (name, films[bad][DARK + PITCH * number :][:PITCH])
        for (name, bad), number in zip([*is_bad.items(), (SPARE, False)], numbers, strict=True)
    ]
    settings = [*BELT, f"input=listen://{port}", "shape=[48, 96]", f"frame_rate={BELT_RATE}Hz"]
    words = resumed(
        bench, "line", "belt", [*settings, f"controller=mqtt://127.0.0.1:{orders}/part"]
    )
    with broker(bench.folder, orders):
        dark = films[False][:DARK]
        upsets(
            bench,
            "belt",
            words,
            is_bad,
            lambda: convey(port, orders, dark, parts),
            PITCH / BELT_RATE,
            1.5,
        )


def upsets(
    bench: Bench,
    name: str,
    words: list[str],
    is_bad: dict[str, bool],
    send_all: Callable[[], object],
    cycle: float,
    downtime: float = 0,
) -> None:
    """Each id must have one verdict, in the table and over MQTT, and none may be the wrong one.

    A part comes every `cycle` seconds, and after a kill the run stays down for up to `downtime`.
    """
    count, mqtt, heard = len(is_bad), free_port(), list[tuple[float, Row]]()
    chance, seconds, kills = random.Random(count), count * cycle, count // 10
    words = [*words, f"--set=mqtt=mqtt://127.0.0.1:{mqtt}/line"]

    def run_and_kill() -> None:
        for _ in range(kills):
            with Watched(words) as run:
                time.sleep(chance.uniform(0.6, 1.2) * (seconds / kills - downtime / 2))
                run.process.kill()
            time.sleep(chance.uniform(0, downtime))
        with Watched(words):
            camera.join()
            time.sleep(3)

    camera, line = threading.Thread(target=send_all), threading.Thread(target=run_and_kill)
    for turn in range(3):
        with broker(bench.folder, mqtt), subscriber(bench.folder, mqtt, heard):
            for thread in (camera, line) if turn == 0 else ():
                thread.start()
            line.join(None if turn == 2 else seconds / 5)
        time.sleep(seconds / 10 * (turn < 2))
    stored = bench.query(
        bench.folder / name, f"SELECT * FROM verdicts WHERE scope = 'part' AND sample <> '{SPARE}'"
    )
    told, messages = (
        defaultdict(set),
        [row for _, row in heard if row["scope"] == "part" and row["sample"] != SPARE],
    )
    for row in messages:
        told[row["sample"]].add(row["verdict"])
    counts = Counter(row["verdict"] for row in stored)
    wrong = sum(
        row["verdict"] == ("pass" if is_bad.get(row["sample"]) else "fail") for row in stored
    )
    ids = Counter(row["sample"] for row in stored)
    not_once = [id_ for id_ in {*ids, *is_bad} if ids[id_] != (id_ in is_bad)]
    alike = told == {row["sample"]: {row["verdict"]} for row in stored}
    bench.judge(
        name,
        not not_once and alike and wrong == 0 and counts["pass"] + counts["fail"] > count / 2,
        f"{count} parts and {kills} kills: {len(stored)} verdicts {dict(counts)}, {wrong} wrong; "
        f"ids without exactly one: {not_once}; "
        f"{len(told)} ids over MQTT, in {len(messages)} messages, which agree: {alike}",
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
    parser.add_argument("trial", choices=["flash", "lock_in", "belt", "delay"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.pipe, Path(folder))
        if arguments.trial == "delay":
            delay(bench, "flash")
            delay(bench, "lock_in")
        elif arguments.trial == "belt":
            belt(bench, arguments.parts)
        else:
            standing_parts(bench, arguments.trial, arguments.parts)
    sys.exit(bool(bench.missed))


if __name__ == "__main__":
    main()
