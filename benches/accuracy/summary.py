"""The figures of many trials, and the targets that they are held to."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import stats

from .trial import Result

COVERAGE = (0.93, 0.97)
MOST_ERROR, MOST_FALSE_WARNINGS = 5.0, 0.02
# A shorter run than this is held to the targets only as far as chance allows.
FULL_COUNT = 1000


@dataclass(frozen=True)
class Outcome:
    """One result beside its truth."""

    seed: int
    fault: str | None
    result: Result
    truth: float
    bound: float | None

    def error(self) -> float:
        """NaN where there is no value."""
        return np.nan if self.result.value is None else self.result.value - self.truth

    def deviations(self) -> float:
        """The size of the error, in stated standard uncertainties."""
        return abs(self.error()) / (self.result.uncertainty or np.nan)


def given(outcomes: list[Outcome]) -> list[Outcome]:
    """Those with a value. One with a warning must be as true as any other."""
    return [it for it in outcomes if it.result.value is not None]


def good_scenes(outcomes: list[Outcome], most_spread: float) -> tuple[list[str], list[str]]:
    """The figures of one quantity's values without a fault, and the targets they miss."""
    count, valued = len(outcomes), given(outcomes)
    if len(valued) < 2:
        return [str(count)], ["there are no values"]
    errors = np.array([it.error() for it in valued])
    relative = errors / [it.truth for it in valued]
    spread = float(np.sqrt(np.mean((errors / [it.bound for it in valued]) ** 2)))
    by_noise = float(np.mean(abs(errors) <= [1.96 * it.result.noise for it in valued]))
    by_total = float(np.mean([it.deviations() <= 1.96 for it in valued]))
    warned = sum(it.result.status != "ok" for it in outcomes)

    luck = 0 if count >= FULL_COUNT else 3.5
    slack = luck * (0.05 * 0.95 / count) ** 0.5
    allowed = stats.binom.ppf(stats.norm.cdf(luck), count, MOST_FALSE_WARNINGS)
    targets = {
        "coverage by the noise": COVERAGE[0] - slack <= by_noise <= COVERAGE[1] + slack,
        "coverage by the total": by_total >= COVERAGE[0] - slack,
        "spread": spread <= most_spread * (1 + luck / (2 * count) ** 0.5),
        "warnings": warned < allowed,
    }
    cells = [str(count), f"{100 * relative.mean():+.3f}", f"{100 * relative.std():.2f}"]
    cells += [f"{spread:.2f}", *(f"{100 * it:.1f}" for it in (by_noise, by_total, warned / count))]
    return cells, [name for name, holds in targets.items() if not holds]


def worst_error(outcomes: list[Outcome]) -> float:
    """The greatest error of any value, in its own standard uncertainties."""
    return max((it.deviations() for it in given(outcomes)), default=0.0)


def confidently_wrong(outcomes: list[Outcome]) -> str | None:
    """In how many scenes a value is too far off, and which, or None if in none."""
    wrong = [it for it in given(outcomes) if it.deviations() > MOST_ERROR]
    if not wrong:
        return None
    count, total = (len({it.seed for it in some}) for some in (wrong, outcomes))
    return (
        f"{count} of {total} scenes, in {', '.join(sorted({it.result.quantity for it in wrong}))}"
    )


def faulty_scenes(outcomes: list[Outcome], judged: tuple[str, ...]) -> str:
    """The worst error under one fault, and the share of results without a value."""
    statuses = Counter(it.result.status for it in outcomes if it.result.quantity in judged)
    return f"{worst_error(outcomes):.1f} ({100 * statuses['none'] / statuses.total():.0f} %)"


def markdown(header: list[str], rows: list[list[str]]) -> str:
    """A table, as the manual shows it."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
