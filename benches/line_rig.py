"""What the trials of the line share: simulated frames, a sender, a broker and a watched `pipe`.

Everything listens on 127.0.0.1 alone.
"""

import getpass
import json
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
from harness import Bench, Row

PIXEL, SPEED, SPOT_COLUMN, WIDTH = 30e-6, 0.05, 20.4, 320
SETTINGS = ["pixel=30um", "speed=50mm/s", "nominal=0.18mm2/s", "tolerance=1%"]
DARK_FRAMES, BUNDLE = 200, 8


def free_port() -> int:
    """A port that nobody has."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def connect(port: int) -> socket.socket:
    """Wait until something listens at the port."""
    deadline = time.time() + 20
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:
            if time.time() > deadline:
                raise
            time.sleep(0.02)


class Rig(Bench):
    """A bench for `line.yaml`."""

    def scene(self, rows: int, rate: int, millimetres: float, stretches: str = "[]") -> Path:
        """An even strip of 0.18 mm2/s, but for its stretches."""
        path = self.folder / f"{rows}-{rate}-{millimetres}.scene.yaml"
        path.write_text(f"""version: 1
kind: flying-spot
camera: {{shape: [{rows}, {WIDTH}], pixel: 30um, frame_rate: {rate}Hz, noise: 20mK, pattern: 0.1K,
  saturation: 300K, counts: {{gain: 200, offset: 2000}}}}
sample: {{diffusivity: 0.18mm2/s, heat_capacity: 1.4MJ/m3/K, stretches: {stretches}}}
laser: {{power: 40mW, radius: 150um}}
moving: sample
passes: [{{start: [{SPOT_COLUMN}, {rows / 2 + 0.2}], heading: 0deg, speed: 50mm/s,
  length: {millimetres}mm, wait: {DARK_FRAMES / rate}s}}]
""")
        return path

    def command(self, out: str, settings: list[str], flags: str = "") -> list[str]:
        """`pipe run line`."""
        words = [word for setting in SETTINGS + settings for word in ("--set", setting)]
        run = [str(self.pipe), "run", "line", "--out", str(self.folder / out)]
        return [*run, "--quiet", "--no-report", *words, *flags.split()]


class Watched:
    """A running `pipe`, with the moment of each row that it prints, and its memory over time."""

    def __init__(self, command: list[str]) -> None:
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.rows: list[tuple[float, Row]] = []
        self.megabytes: list[float] = []
        self.threads = [threading.Thread(target=job) for job in (self._read, self._weigh)]
        for thread in self.threads:
            thread.start()

    def _read(self) -> None:
        for line in self.process.stdout or []:
            if line.endswith(b"}\n"):
                self.rows.append((time.time(), json.loads(line)))

    def _weigh(self) -> None:
        while self.threads[0].is_alive():
            try:
                pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
            except OSError:
                return
            self.megabytes += [pages * 4096 / 1e6] if pages else []
            time.sleep(0.1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()
        for thread in self.threads:
            thread.join()

    def table(self, name: str) -> list[tuple[float, Row]]:
        """What it printed of one table."""
        return [(moment, row) for moment, row in self.rows if row["table"] == name]


def send(port: int, file: Path, rate: int, count: int, pace: float = 1) -> tuple[float, float]:
    """Send frames as a camera would, repeating the steady half of the lit ones.

    Returns the moment of the first frame, and the most that any was late.
    """
    frames = np.load(file)
    tensors = pa.FixedShapeTensorArray.from_numpy_ndarray(frames)
    end = len(frames) // BUNDLE * BUNDLE
    steady = (end + DARK_FRAMES) // 2 // BUNDLE * BUNDLE
    schema = pa.schema({"time": pa.float64(), "pixels": tensors.type})
    with connect(port) as peer, peer.makefile("wb", buffering=0) as sink:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        writer, start, late = pa.ipc.new_stream(sink, schema), time.time(), 0.0
        for first in range(0, count, BUNDLE):
            at = first if first < end else steady + (first - end) % (end - steady)
            times = np.arange(first, first + BUNDLE) / rate
            wait = start + times[-1] / pace - time.time()
            late = max(late, -wait)
            time.sleep(max(0, wait))
            writer.write_batch(pa.record_batch([times, tensors[at : at + BUNDLE]], schema=schema))
    return start, late


def last_frame_time(verdict: Row, window: float = 0.002) -> float:
    """When the end of a window left the view."""
    return float(verdict["time"] + (window / 2 + (WIDTH - 1 - SPOT_COLUMN) * PIXEL) / SPEED)


@contextmanager
def running(command: list[str], out: Path | None = None) -> Iterator[None]:
    """Keep a program running."""
    with open(out or "/dev/null", "ab") as file:
        process = subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.terminate()
        process.wait()


@contextmanager
def broker(folder: Path, port: int) -> Iterator[None]:
    """Mosquitto, which remembers its subscribers from one start to the next."""
    config = folder / f"mosquitto-{port}.conf"
    config.write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nuser {getpass.getuser()}\n"
        f"persistence true\npersistence_location {folder}/\npersistence_file {port}.db\n"
        "max_queued_messages 0\nset_tcp_nodelay true\n"
    )
    with running(["mosquitto", "-c", str(config)]):
        connect(port).close()
        yield


@contextmanager
def subscriber(folder: Path, port: int, verdicts: list[tuple[float, Row]]) -> Iterator[None]:
    """Collect the verdicts that a broker passes on, each with the moment at which it came."""
    log = folder / f"heard-{port}.txt"
    log.write_text("")
    where = ["-h", "127.0.0.1", "-p", str(port), "-t", "line/verdict"]
    with running(["mosquitto_sub", *where, "-c", "-i", "trial", "-q", "1", "-F", "%U %p"], log):
        time.sleep(0.3)
        yield
        time.sleep(1)
    lines = (line.split(" ", 1) for line in log.read_text().splitlines())
    verdicts += [(float(moment), json.loads(payload)) for moment, payload in lines]
