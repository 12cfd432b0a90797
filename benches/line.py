"""Trials of what a production line demands, on simulated frames.

Needs Linux, mosquitto and its clients, and for `rate` two idle cores. All trials take about 17
minutes, or one with --short. The short ones check everything but speed.
"""

import os
import random
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import duckdb
import numpy as np
from harness import Row, command_line
from line_rig import (
    Rig,
    Watched,
    broker,
    connect,
    free_port,
    last_frame_time,
    send,
    subscriber,
)

Outcome = tuple[bool, str]
LIVE_SCENE = (70, 500, 100)


def thirds(values: list[float]) -> list[float]:
    """The greatest value in each third."""
    return [round(float(part.max()), 3) for part in np.array_split(np.array(values), 3)]


def each_window_once(verdicts: list[Row], window: float = 0.002) -> bool:
    """Whether the verdicts cover the product in order, with no window missing or repeated."""
    positions = [row["position"] for row in verdicts if row["position"] is not None]
    return len(positions) > 10 and np.allclose(np.diff(positions), window, atol=1e-6)


def rate(rig: Rig, short: bool, seconds: int = 0) -> Outcome:
    """320 x 256 at 2,000 frames/s over TCP, with the delay until each verdict's MQTT message."""
    frames, count = rig.render(rig.scene(256, 2000, 30)), 2000 * (seconds or (5 if short else 600))
    port, mqtt, heard = free_port(), free_port(), list[tuple[float, Row]]()
    settings = [f"input=listen://{port}", f"mqtt=mqtt://127.0.0.1:{mqtt}/line"]
    settings += ["frame_rate=2000Hz", f"lossless={str(short).lower()}"]
    command = rig.command("rate", settings, f"--print none --serve {free_port()}")
    with broker(rig.folder, mqtt), subscriber(rig.folder, mqtt, heard), Watched(command) as run:
        start, late = send(port, frames, 2000, count)
        time.sleep(0.5)
    lost = rig.query("rate", "SELECT sum(frames) AS n FROM events")[0]["n"] or 0
    # The first windows wait for the search for the wake, and the last for the end.
    steady = [(at, row) for at, row in heard if 2 < row["time"] < count / 2000 - 0.5]
    delays = [1e3 * (at - start - last_frame_time(row)) for at, row in steady]
    median, high, most = np.percentile(delays, [50, 99, 100])
    passes, memory = sum(row["verdict"] == "pass" for _, row in steady), thirds(run.megabytes)
    sound = lost == 0 and passes == len(steady) and each_window_once([row for _, row in heard])
    quick = high < 50 and late < 0.5 and memory[2] < 1.1 * max(memory[:2])
    return sound and (short or quick), (
        f"{count} frames, {lost} lost, sent at most {1e3 * late:.0f} ms late; {passes} of "
        f"{len(steady)} windows pass; delay {median:.1f} ms in the median, {high:.1f} at the 99th "
        f"percentile, {most:.1f} at most; greatest memory in each third {memory} MB"
    )


def same(rig: Rig, short: bool) -> Outcome:
    """The same frames, live and from their file."""
    frames, port = rig.render(rig.scene(*LIVE_SCENE)), free_port()
    with Watched(rig.command("live", [f"input=listen://{port}", f"lossless={str(short).lower()}"])):
        send(port, frames, 500, len(np.load(frames, mmap_mode="r")))
        time.sleep(0.7)
    with Watched(rig.command("replay", [f"input={frames}", "frame_rate=500Hz"])) as run:
        run.process.wait()
    sql = "SELECT time, position, quantity, value, uncertainty, status FROM results ORDER BY 2, 3"
    live, replay = rig.query("live", sql), rig.query("replay", sql)
    equal = sum(a == b for a, b in zip(live, replay, strict=False))
    return live == replay and equal > 50, f"{equal} of {len(replay)} results equal to the last bit"


def kills(rig: Rig, short: bool) -> Outcome:
    """`kill -9` at random moments of four runs, each of which is resumed every time."""
    scene = rig.scene(70, 500, 500)

    def series(number: int) -> list[float]:
        chance, out, ages, due = random.Random(number), f"killed{number}", [], set[str]()
        command = rig.command(out, [f"input={scene}", "pace=1"], "--resume --print json")
        for turn in range(2 if short else 25):
            with Watched(command) as run:
                time.sleep(chance.uniform(0 if turn else 1, 5))
                run.process.kill()
                killed = time.time()
            stored = [row["id"] for row in rig.query(out, "SELECT result_id AS id FROM results")]
            with duckdb.connect() as duck:
                for table in ["budget", "verdicts", "events", "results_by_minute", "results"]:
                    rows = duck.sql(f"FROM '{rig.folder / out / table}/*.parquet'").arrow()
                    count = sum(batch.num_rows for batch in rows)
            found = set(stored)
            if not count == len(stored) == len(found) or not due <= found:
                raise AssertionError(f"{out} has rows twice, or has lost some")
            due = found
            missing = [at for at, row in run.table("results") if row["result_id"] not in found]
            ages.append(killed - min(missing, default=killed))
        return ages

    with ThreadPoolExecutor(4) as pool:
        ages = [age for of_series in pool.map(series, range(4)) for age in of_series]
    merged = len(list(rig.folder.glob("killed*/results/part-*-*.parquet")))
    return max(ages) < 2, (
        f"{len(ages)} kills, and {merged} merges of `results`; each folder opens in `pipe sql` and "
        f"DuckDB; the oldest row that was lacking was {max(ages):.2f} s old"
    )


def outage(rig: Rig, short: bool) -> Outcome:
    """The broker is down for a minute, while a browser asks for much and reads nothing."""
    seconds, mqtt, web = 3 if short else 60, free_port(), free_port()
    settings = [f"input={rig.scene(70, 500, 5000)}", "pace=1", f"mqtt=mqtt://127.0.0.1:{mqtt}/line"]
    command = rig.command("outage", settings, f"--print json --serve {web}")
    heard: list[tuple[float, Row]] = []
    with broker(rig.folder, mqtt), subscriber(rig.folder, mqtt, heard):
        run = Watched(command)
        time.sleep(2)
    with run, connect(web) as browser:
        browser.send(b"GET /page/state HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
        time.sleep(seconds)
        with broker(rig.folder, mqtt), subscriber(rig.folder, mqtt, heard):
            time.sleep(2)
            run.process.terminate()
            run.process.wait()
    given = [row for _, row in run.table("verdicts")]
    # A message that was on its way when the broker went may come twice.
    came = list({row["sequence"]: row for _, row in heard}.values())
    whole = [row["result_id"] for row in came] == [row["result_id"] for row in given]
    alarms = [row["level"] for _, row in run.table("events") if row["kind"] == "broker"]
    pause = np.diff([at for at, _ in run.table("verdicts")]).max()
    return whole and each_window_once(came) and alarms[-2:] == ["alarm", "cleared"], (
        f"down for {seconds} s; {len(came)} of {len(given)} verdicts came, in order, "
        f"{len(heard) - len(came)} twice; measurement paused for {pause:.2f} s at most"
    )


def overload(rig: Rig, short: bool) -> Outcome:
    """Frames at twice the rate that can be measured, with windows so short that the fit limits it."""
    frames, window = rig.render(rig.scene(*LIVE_SCENE)), 0.0002

    def run_at(out: str, lossless: str, count: int, pace: float) -> tuple[Watched, float]:
        port = free_port()
        settings = [
            f"input=listen://{port}",
            "window=0.2mm",
            f"lossless={lossless}",
            "recordings=0",
        ]
        with Watched(rig.command(out, settings, "--print json")) as run:
            start, _ = send(port, frames, 500, count, pace)
        return run, start

    at, row = zip(*run_at("capacity", "true", 3000, 1e9)[0].table("verdicts")[200:], strict=True)
    pace = 2 * (row[-1]["time"] - row[0]["time"]) / (at[-1] - at[0])
    run, start = run_at("overload", "false", int((8 if short else 60) * 500 * pace), pace)
    verdicts = [(at, row) for at, row in run.table("verdicts") if row["position"] is not None]
    delays = thirds([at - start - last_frame_time(row, window) / pace for at, row in verdicts])
    skipped = [row for _, row in verdicts if "faster than" in (row["note"] or "")]
    memory, rows = thirds(run.megabytes), [row for _, row in verdicts]
    honest = all(row["verdict"] == "none" for row in skipped) and each_window_once(rows, window)
    bounded = max(delays) < 3 and memory[2] < 1.2 * max(memory[:2])
    return honest and (short or (bounded and len(skipped) > 0)), (
        f"{500 * pace:.0f} frames/s; {len(skipped)} of {len(rows)} windows skipped, each with "
        f"`none`; greatest delay in each third {delays} s, and memory {memory} MB"
    )


def stall(rig: Rig, short: bool) -> Outcome:
    """The disk does not answer for 10 s: a part's hidden file is a pipe that nobody reads."""
    seconds, settings = 3 if short else 10, [f"input={rig.scene(70, 500, 5000)}", "pace=1"]
    with Watched(rig.command("stall", settings, "--print json")) as run:
        time.sleep(1.5)
        trap = rig.folder / "stall/.results.part.tmp"
        while not trap.is_fifo():
            with suppress(FileExistsError):
                os.mkfifo(trap)
        time.sleep(1 + seconds)
        trap.read_bytes()
        time.sleep(2.5)
    stored = rig.query("stall", "SELECT count(*) AS n FROM results")[0]["n"]
    alarms = [row["level"] for _, row in run.table("events") if row["kind"] == "disk_stalled"]
    pause = np.diff([at for at, _ in run.table("verdicts")]).max()
    whole = stored == len(run.table("results")) and alarms == ["alarm", "cleared"]
    return whole and pause < (2.5 if short else 0.5), (
        f"stalled for {seconds} s; verdicts paused for {pause:.2f} s at most; {stored} of "
        f"{len(run.table('results'))} results stored; memory in each third {thirds(run.megabytes)} MB"
    )


def step(rig: Rig, short: bool) -> Outcome:
    """10,000 good windows, then 5 mm with 2 % more diffusivity, against limits of 1 %."""
    start = 2601 if short else 22001
    scene = rig.scene(
        70, 500, start + 40, f"[{{from: {start}mm, to: {start + 5}mm, factor: 1.02}}]"
    )
    with Watched(rig.command("step", [f"input={scene}"], "--print none")) as run:
        run.process.wait()
    clear = f"position BETWEEN 0.004 AND {(start - 3) / 1e3}"
    good = rig.query("step", f"SELECT verdict FROM verdicts WHERE {clear}")
    others = [row["verdict"] for row in good if row["verdict"] != "pass"]
    fails = rig.query("step", "SELECT position * 1e3 AS mm FROM verdicts WHERE verdict = 'fail'")
    places = [round(row["mm"] - start, 3) for row in fails]
    points = rig.query(
        "step", f"SELECT signal, ewma_signal FROM charts WHERE sigma > 0 AND {clear}"
    )
    shares = [100 * np.mean([row[name] for row in points]) for name in ("signal", "ewma_signal")]
    # With limits from 1,000 values, the true rate itself scatters by a factor of 1.4.
    nominal = all(share < 3 if short else 0.1 < share < 0.7 for share in shares)
    found = len(places) >= 2 and all(0 <= place <= 5 for place in places)
    return found and "fail" not in others and nominal, (
        f"fails at {places} mm into the step; of {len(good)} good windows {others.count('fail')} "
        f"fail and {len(others)} do not pass; of {len(points)} points the individuals signal at "
        f"{shares[0]:.2f} % and the EWMA at {shares[1]:.2f} %, for a nominal 0.27 %"
    )


TRIALS: list[Callable[[Rig, bool], Outcome]] = [rate, same, kills, outage, overload, stall, step]


def main() -> None:
    """Read the arguments, and run each trial in a temporary folder."""
    trials = {trial.__name__: trial for trial in TRIALS}
    parser = command_line(__doc__)
    parser.add_argument("--short", action="store_true")
    parser.add_argument("--seconds", type=int, default=0, help="the length of `rate`")
    parser.add_argument("trial", nargs="*", help=", ".join(trials))
    arguments = parser.parse_args()
    trials["rate"] = lambda rig, short: rate(rig, short, arguments.seconds)
    if unknown := set(arguments.trial) - set(trials):
        parser.error(f"there is no trial {unknown.pop()}")
    all_met = True
    for name in arguments.trial or trials:
        with tempfile.TemporaryDirectory() as folder:
            rig = Rig(arguments.pipe, Path(folder))
            rig.judge(name, *trials[name](rig, arguments.short))
        all_met &= not rig.missed
    sys.exit(0 if all_met else 1)


if __name__ == "__main__":
    main()
