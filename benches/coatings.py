"""Measures the accuracy and the speed of the coating pipelines, on the shipped simulated paint.

Each seed makes new coupons, a new calibration and new parts. The times need an idle machine and
1 GB of disk. They are those of whole processes on 640 x 512 frames, so the fit takes less.
"""

from collections import defaultdict
from itertools import product
from math import sqrt

from harness import PIPELINES, Bench, changed, command_line, least_times, temporary_bench

PAINT = PIPELINES / "coatings"
FILES = ("coupons.scene.yaml", "parts.scene.yaml", "stack.yaml")
PARTS = {"bonnet": (42, 28), "door": (35, 33), "roof": (47, 24)}  # those within the range, in um
LAMP = "[1Hz, 2Hz, 4Hz, 7Hz, 12Hz, 20Hz, 35Hz, 60Hz]"


def accuracy(bench: Bench, steel: str, method: str, seeds: int) -> None:
    """Print each thickness's error beside its stated uncertainty, on steel of this thickness."""
    coupons, parts, stack = (bench.folder / name for name in FILES)
    texts = [(PAINT / name).read_text().replace("5mm", steel) for name in FILES]
    stack.write_text(texts[2])
    found: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for seed in range(seeds):
        coupons.write_text(texts[0] + f"seed: {2 * seed}\n")
        parts.write_text(texts[1].replace("seed: 1", f"seed: {2 * seed + 1}"))
        made = bench.run("coating_calibrate", input=coupons, stack=stack, method=method)
        out = bench.run("coating_thickness", input=parts, calibration=made, method=method)
        for row in bench.query(out, "SELECT * FROM results"):
            if (layers := PARTS.get(row["sample"])) and row["status"] != "none":
                truths = {"1": layers[0], "2": layers[1], "total": sum(layers)}
                error = 1e6 * row["value"] - truths[row["quantity"].removeprefix("thickness_")]
                found[row["quantity"]].append((error, 1e6 * row["uncertainty"]))
    for quantity, rows in found.items():
        error, stated = (sqrt(sum(row[k] ** 2 for row in rows) / len(rows)) for k in (0, 1))
        print(f"  {quantity}: off by {error:.2f} um, stated {stated:.2f} um, of {len(rows)}")


def speed(bench: Bench, rounds: int) -> None:
    """Time a map of one second of the panel at full size, beside the lock-in alone."""
    changes = {"[48, 64]": "[512, 640]", "duration: 4s": "duration: 1s", "20mK": "10mK"}
    frames = bench.render(bench.write("a.scene.yaml", changed("scenes/panel.scene.yaml", changes)))
    lamp = {"input": frames, "frame_rate": "200Hz", "frequency": LAMP}
    jobs = {
        "coating_map": lambda: bench.run("coating_map", calibration=PAINT, **lamp),
        "lock_in": lambda: bench.run("lock_in", **lamp),
    }
    whole, lock_in = least_times(jobs, rounds).values()
    bench.at_most(f"seconds for a map, beside the lock-in's {lock_in:.2f}", whole, 2)


def main() -> None:
    """Read the arguments, and measure."""
    parser = command_line(__doc__, rounds=3)
    parser.add_argument("--seeds", type=int, default=100, help="0 for the speed alone")
    given = parser.parse_args()
    with temporary_bench(given.pipe) as bench:
        speed(bench, given.rounds)
        for steel, method in product(("5mm", "0.8mm"), ("best", "paper")) if given.seeds else ():
            print(f"{method}, on {steel} of steel:")
            accuracy(bench, steel, method, given.seeds)


if __name__ == "__main__":
    main()
