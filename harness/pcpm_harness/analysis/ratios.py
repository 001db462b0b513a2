"""Ratios with confidence intervals, and tests on them.

Student's t works on the logarithms of the rounds' medians: noise in timings multiplies, and only rounds,
each a process of its own, are independent. The samples inside a round would make any difference look real.
"""

import math
import statistics
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from scipy import stats

from pcpm_harness.analysis.quantity import Quantity, unavailable

CONFIDENCE = 0.95
_REPEATABLE_SOURCES = ("count", "simulated", "model")
_ROUNDING = 1e-12


@dataclass(frozen=True)
class LogRatio:
    """The logarithms of the rounds above and below the line; with none below, those of paired ratios."""

    top: Sequence[float]
    bottom: Sequence[float] = ()
    repeatable: bool = False  # both sides come out the same every time, so one value of each is enough

    @property
    def mean(self) -> float:
        return statistics.fmean(self.top) - statistics.fmean(self.bottom or [0])

    @property
    def testable(self) -> bool:
        return self.repeatable or 1 not in (len(self.top), len(self.bottom))

    @property
    def exact(self) -> bool:
        return self.testable and len(set(self.top)) == 1 and len(set(self.bottom)) <= 1

    def quantity(self, source: str, notes: tuple[str, ...] = ()) -> Quantity:
        ratio = math.exp(self.mean)
        if not self.testable:
            return Quantity(ratio, source, notes, extent="interval")
        if self.exact:
            return Quantity(ratio, source, notes)
        low, high = self._t_test().confidence_interval(CONFIDENCE)
        ends = math.exp(max(low, -700)), math.exp(min(high, 700))
        return Quantity(ratio, source, notes, min(ends[0], ratio), max(ends[1], ratio), "interval")

    def p_above(self, ratio: float) -> float | None:
        """The one-sided p-value for the true ratio being above `ratio`."""
        if self.exact:
            return 0.0 if self.mean - math.log(ratio) > _ROUNDING else 1.0
        return float(self._t_test(ratio, "greater").pvalue) if self.testable else None

    def p_differs(self) -> float | None:
        if self.exact:
            return 0.0 if abs(self.mean) > _ROUNDING else 1.0
        return float(self._t_test().pvalue) if self.testable else None

    def _t_test(self, ratio: float = 1, alternative: str = "two-sided") -> Any:
        top = [value - math.log(ratio) for value in self.top]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Precision loss")  # rounds that all but agree
            if self.bottom:
                return stats.ttest_ind(top, self.bottom, equal_var=False, alternative=alternative)
            return stats.ttest_1samp(top, 0, alternative=alternative)


def obstacle(first: Quantity, second: Quantity) -> str:
    """Why there is no ratio of the two; empty if there is one."""
    for quantity in first, second:
        if quantity.value is None:
            return quantity.note or "not recorded"
    if first.source == second.source and first.simulated_on != second.simulated_on:
        return "the two simulate different hardware"
    if first.source != second.source and (first.estimated or second.estimated):
        return f"the sources differ: {first.source} and {second.source}"
    for quantity in first, second:
        if min(_values(quantity)) <= 0:
            return f"a {quantity.source} value is zero" + f" ({quantity.note})" * bool(quantity.notes)
    return ""


def paired_ratio(top: Quantity, bottom: Quantity) -> Quantity:
    """The geometric mean of the ratios round by round, in which drift that hits both alike cancels."""
    if reason := obstacle(top, bottom):
        return unavailable(reason)
    rounds = {n: top.rounds[n] / bottom.rounds[n] for n in top.rounds if n in bottom.rounds}
    if len(rounds) < 2:
        rounds = {}
    found = _logs_of(rounds) if rounds else unpaired_log_ratio(top, bottom)
    ratio = found.quantity(top.source, tuple(dict.fromkeys(top.notes + bottom.notes)))
    return replace(ratio, rounds=rounds, flags=top.flags | bottom.flags, simulated_on=top.simulated_on)


def unpaired_log_ratio(top: Quantity, bottom: Quantity) -> LogRatio:
    """Welch's method, for two separate runs. There must be no `obstacle`."""
    above, below = ([math.log(value) for value in _values(side)] for side in (top, bottom))
    repeatable = all(side.source in _REPEATABLE_SOURCES and not side.rounds for side in (top, bottom))
    return LogRatio(above, below, repeatable)


def geometric_mean(quantities: Sequence[Quantity | None]) -> Quantity:
    """Of the values, and of each round that all have. It carries every flag of its parts.

    That of paired ratios over the same rounds has a confidence interval, as they do.
    """
    present = [each for each in quantities if each and each.value is not None]
    if len(present) < len(quantities):
        return unavailable("a graph has no value")
    if len({(each.source if each.estimated else "", each.simulated_on) for each in present}) > 1:
        return unavailable("the values do not come from one source")
    if not all(0 < value < math.inf for each in present for value in _values(each)):
        return unavailable("a value is zero")
    numbers = [number for number in present[0].rounds if all(number in each.rounds for each in present)]
    rounds = {n: statistics.geometric_mean(each.rounds[n] for each in present) for n in numbers}
    if rounds and all(each.extent == "interval" and len(each.rounds) == len(rounds) for each in present):
        mean = _logs_of(rounds).quantity(present[0].source)
    else:
        mean = Quantity(statistics.geometric_mean(each.value or 0 for each in present), present[0].source)
    flags = frozenset().union(*(each.flags for each in present))
    return replace(mean, rounds=rounds, flags=flags, simulated_on=present[0].simulated_on)


def inside_noise(ratio: Quantity) -> bool:
    return ratio.low is not None and ratio.high is not None and ratio.low <= 1 <= ratio.high


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """The p-values adjusted so that the level holds for a false alarm anywhere among them."""
    ascending = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for rank, (p, place) in enumerate(ascending):
        adjusted[place] = highest = max(highest, min(1.0, p * (len(ascending) - rank)))
    return adjusted


def break_even_iterations(cost: Quantity, before: Quantity, speedup: Quantity) -> Quantity:
    """After how many iterations, `before` seconds each, a speedup has saved `cost`; infinite for never."""
    for quantity in cost, before, speedup:
        if quantity.value is None:
            return unavailable(quantity.note)
    if speedup.limits is None:
        return unavailable("one round cannot tell a gain from noise")
    assert cost.value is not None and before.value is not None
    iterations = cost.value / before.value
    return speedup.map(lambda ratio: math.ceil(iterations / (1 - 1 / ratio)) if ratio > 1 else math.inf)


def _logs_of(ratios: Mapping[int, float]) -> LogRatio:
    return LogRatio([math.log(ratio) for ratio in ratios.values()])


def _values(quantity: Quantity) -> list[float]:
    assert quantity.value is not None
    return list(quantity.rounds.values()) or [quantity.value]
