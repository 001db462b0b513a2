"""The statistics, against their formulas and against simulated runs whose truth is known."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pcpm_harness.analysis.quantity import Quantity, summarise
from pcpm_harness.analysis.ratios import (
    break_even_iterations,
    geometric_mean,
    holm,
    inside_noise,
    paired_ratio,
    unpaired_log_ratio,
)

TRIALS, SAMPLES = 2000, 5

timings = st.lists(st.integers(1, 10_000), min_size=2, max_size=9, unique=True)


def timed(values, source="timer"):
    return Quantity.of_rounds(dict(enumerate(values)), source)


def simulate(rounds, *, drift=0.0, disturbed=0.0, spreads=(0.05, 0.05), ratio=1.0):
    """Pairs of quantities, and their samples. Each process has a luck of its own that its samples share."""
    random = np.random.default_rng(rounds)
    shape = (TRIALS, 2, rounds, 1)
    logs = random.standard_normal(shape) * np.reshape(spreads, (2, 1, 1))
    logs += drift * random.standard_normal((TRIALS, 1, rounds, 1))
    logs += (random.random(shape) < disturbed) * random.exponential(0.5, shape)
    logs = logs + random.exponential(0.02, (TRIALS, 2, rounds, SAMPLES))
    logs[:, 0] += math.log(ratio)
    index = pd.MultiIndex.from_product(map(range, logs.shape), names=["trial", "side", "round", "sample"])
    frame = pd.DataFrame({"value": np.exp(logs).ravel(), "source": "timer", "note": ""}, index).reset_index()
    found = summarise(frame, ["trial", "side"])
    return [(found[trial, 0, "timer"], found[trial, 1, "timer"]) for trial in range(TRIALS)], logs


@pytest.mark.parametrize("rounds", [3, 5])
@pytest.mark.parametrize("disturbed", [0, 0.1])
def test_the_interval_covers_the_true_speedup(rounds, disturbed):
    pairs, _ = simulate(rounds, drift=0.2, disturbed=disturbed, ratio=1.5)
    coverage = np.mean([(ratio := paired_ratio(*pair)).low <= 1.5 <= ratio.high for pair in pairs])
    print(f"coverage {coverage:.3f}")
    assert 0.935 <= coverage <= 0.985


@pytest.mark.parametrize("rounds", [3, 5])
@pytest.mark.parametrize("spreads", [(0.05, 0.05), (0.02, 0.1)])
def test_false_alarms_keep_their_level_where_pooled_samples_would_not(rounds, spreads):
    pairs, logs = simulate(rounds, spreads=spreads)
    alarms = np.mean([unpaired_log_ratio(*pair).p_differs() < 0.05 for pair in pairs])
    pooled = logs.reshape(TRIALS, 2, -1)
    pooled_alarms = np.mean(stats.ttest_ind(pooled[:, 0], pooled[:, 1], axis=1).pvalue < 0.05)
    print(f"false alarms {alarms:.3f}, pooled {pooled_alarms:.3f}")
    assert alarms <= 0.07
    assert pooled_alarms > 0.3


def test_a_real_difference_is_found_and_pairing_removes_drift():
    pairs, _ = simulate(5, drift=0.3, ratio=1.2)
    assert np.mean([paired_ratio(*pair).low > 1 for pair in pairs]) > 0.9


@given(timings, timings)
def test_welch_agrees_with_the_textbook(first, second):
    sides = np.log(first), np.log(second)
    shares = np.array([side.var(ddof=1) / len(side) for side in sides])
    freedom = shares.sum() ** 2 / (shares**2 / [len(side) - 1 for side in sides]).sum()
    mean, error = sides[0].mean() - sides[1].mean(), math.sqrt(shares.sum())
    found = unpaired_log_ratio(timed(first), timed(second))
    assert found.p_differs() == pytest.approx(2 * stats.t.sf(abs(mean) / error, freedom), rel=1e-6)
    assert found.p_above(2) == pytest.approx(stats.t.sf((mean - math.log(2)) / error, freedom), rel=1e-6)
    expected = stats.t.interval(0.95, freedom, mean, error)
    assert np.log(found.quantity("timer").limits) == pytest.approx(expected, abs=1e-6)


@given(timings)
def test_the_paired_interval_agrees_with_scipy_and_inverts(first):
    second = first[1:] + first[:1]
    expected = stats.ttest_rel(np.log(first), np.log(second) - 1).confidence_interval()
    top, bottom = timed(first), timed(second).times(1 / math.e)
    assert np.log(paired_ratio(top, bottom).limits) == pytest.approx(expected, abs=1e-6)
    assert paired_ratio(bottom, top).low == pytest.approx(1 / paired_ratio(top, bottom).high)


def test_holm_by_hand():
    assert holm([0.04, None, 0.01, 0.03, 0.9]) == pytest.approx([0.09, None, 0.04, 0.09, 0.9])


def test_a_round_counts_once_however_many_samples_it_has():
    frame = pd.DataFrame({"round": [0] * 9 + [1, 2], "value": [1.0] * 9 + [5, 7], "source": "timer"})
    (found,) = summarise(frame.assign(note="", metric="seconds"), ["metric"]).values()
    assert (found.low, found.value, found.high) == (1, 5, 7)


def test_one_round_gives_no_interval_and_no_verdict():
    ratio = paired_ratio(timed([2]), timed([1]))
    assert (ratio.value, ratio.limits, inside_noise(ratio)) == (2, None, False)
    assert break_even_iterations(Quantity(1), Quantity(1), ratio).missing


def test_an_estimate_is_never_divided_by_a_measurement():
    ratio = paired_ratio(Quantity(2, "simulated"), timed([1, 1.1], "perf"))
    assert ratio.missing
    assert "simulated and perf" in ratio.note


@given(st.integers(1, 1000), st.integers(2, 50), st.integers(1, 49))
def test_break_even_is_the_first_iteration_that_has_saved_the_cost(cost, before, after):
    found = break_even_iterations(Quantity(cost + 0.5), Quantity(before), Quantity(before / after)).value
    if after >= before:
        assert found == math.inf
    else:
        assert (found - 1) * (before - after) < cost + 0.5 < found * (before - after)


@pytest.mark.parametrize("seed", range(5))
def test_the_mean_of_speedups_over_graphs_has_the_interval_of_its_rounds(seed):
    before, after = np.random.default_rng(seed).lognormal(0, 0.2, (2, 3, 5))  # three graphs, five rounds
    speedups = [paired_ratio(timed(a), timed(b)) for a, b in zip(before, after, strict=True)]
    logs = np.log(before / after).mean(axis=0)
    mean = geometric_mean(speedups)
    assert mean.value == pytest.approx(stats.gmean((before / after).ravel()))
    assert mean.limits == pytest.approx(np.exp(stats.t.interval(0.95, 4, logs.mean(), stats.sem(logs))))
    unfinished = paired_ratio(timed(before[0, :3]), timed(after[0, :3]))
    assert geometric_mean([unfinished, *speedups]).low is None
