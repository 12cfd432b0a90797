"""What the benchmarks share."""

import time
from collections.abc import Callable


def least_times(jobs: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each job's least time, taken in turns. The first round also compiles and fills caches."""
    least = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            least[name] = min(least[name], time.perf_counter() - start)
    return least
