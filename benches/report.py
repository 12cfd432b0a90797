"""The time and the size of reports: of each shipped pipeline, of large maps, and of a month.

The month is made up here, in the layout of a live run: a result each second, and the summaries.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from harness import PIPELINES, command_line, least_times, temporary_bench

MOST_SECONDS, MOST_BYTES = 0.3, 5_000_000
DAY = 86_400


def noisy_flash(path: Path) -> None:
    """Noise does not compress, so these are the largest maps that a camera of this size gives."""
    rng, age = np.random.default_rng(0), np.arange(-20, 100)[:, None, None] + 0.5
    rise = np.where(age > 0, 3000 / np.sqrt(np.abs(age)), 0)
    np.save(path, (4000 + rise + 5 * rng.standard_normal((120, 512, 640), np.float32)).astype("u2"))


def stretch_to_a_month(run: Path) -> None:
    rng = np.random.default_rng(0)
    one = pq.read_table(run / "results").slice(2, 1)
    for name in ("results", "budget", "results_by_minute", "results_by_hour"):
        (run / name).mkdir(exist_ok=True)
        for part in (run / name).iterdir():
            part.unlink()
    for day in range(30):
        time = np.arange(day * DAY, (day + 1) * DAY, dtype=float)
        value = 1.8e-7 * (1 + 0.004 * np.sin(time / DAY) + rng.normal(0, 6e-4, DAY))
        ids, results = pa.array(time).cast(pa.string()), one.take(np.zeros(DAY, int))
        for name, column in {
            "result_id": ids,
            "time": time,
            "position": time / 20,
            "value": value,
        }.items():
            results = results.set_column(results.schema.get_field_index(name), name, [column])
        tables = {
            "results": results,
            "budget": pa.table(
                {"result_id": ids, "source": ["noise"] * DAY, "contribution": value * 6e-4}
            ),
        }
        for name, seconds in [("results_by_minute", 60), ("results_by_hour", 3600)]:
            periods = value.reshape(-1, seconds)
            keys = one.select(["node", "quantity", "unit"]).take(np.zeros(len(periods), int))
            numbers = {"time": time[::seconds], "count": np.full(len(periods), seconds)}
            numbers |= {"mean": periods.mean(1), "min": periods.min(1), "max": periods.max(1)}
            tables[name] = pa.table(keys.to_pydict() | numbers)
        for name, table in tables.items():
            pq.write_table(table, run / name / f"part-{day:09}.parquet", row_group_size=16_384)


def main() -> None:
    """Read the arguments, and measure."""
    given = command_line(__doc__, rounds=3).parse_args()
    with temporary_bench(given.pipe) as bench:
        noisy_flash(bench.folder / "flash.npy")
        large = ["--set=input=flash.npy", "--set=frame_rate=50Hz"]
        calls = {it.stem: [it.stem] for it in sorted(PIPELINES.glob("*.yaml"))}
        calls["pulsed_ndt, 640 x 512"] = ["pulsed_ndt", *large]
        calls["lock_in, 640 x 512"] = ["lock_in", *large, "--set=frequency=[2Hz, 3Hz, 5Hz, 7Hz]"]
        calls["a month"] = ["inline_cvfs"]
        for name, call in calls.items():
            run = bench.run(*call)
            if name == "a month":
                stretch_to_a_month(run)
            seconds = least_times({name: partial(bench.call, "report", run)}, given.rounds)[name]
            size = (run / "report.html").stat().st_size
            met = seconds < MOST_SECONDS and size < MOST_BYTES
            bench.judge(name, met, f"{seconds:.3f} s, {size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
