"""Sentences made from the data: who is fastest, where its time and bytes go, and what an ordering changed.

Each function takes the runs of one section, with at most one for each graph, ordering and contender.
"""

import math
from collections.abc import Sequence

from pcpm.orderings import ORIGINAL
from pcpm_harness import metrics
from pcpm_harness.analysis import measures as m
from pcpm_harness.analysis.formatting import (
    counted,
    doubts,
    label,
    listing,
    number,
    prose,
    qualified,
    with_unit,
)
from pcpm_harness.analysis.overview.explanations import traffic_change, where_it_goes
from pcpm_harness.analysis.quantity import Quantity
from pcpm_harness.analysis.ratios import geometric_mean, inside_noise, paired_ratio
from pcpm_harness.analysis.stored_runs import Run, baseline_of, grouped, having, values_of
from pcpm_harness.workloads import workload_name

Runs = Sequence[Run]

# In these workloads `pcpm` is one of the engines, not the library.
_AMONG_ENGINES = ("call", "simulation")


def headlines(runs: Runs) -> list[str]:
    times = contender_times(runs)
    if not times:
        return []
    winner = fastest(times)
    own = having(runs, engine=winner, ordering=reference_ordering(runs))
    largest = max((each for each in own if each.valid), key=lambda each: each.edges or 0)
    found = _who_leads(runs, times), where_it_goes(largest, baseline_of(runs), len(own) > 1)
    return [*filter(None, [*found, ordering_effect(runs)])]


def reference_ordering(runs: Runs) -> str:
    orderings = values_of([each for each in runs if each.valid] or runs, "ordering")
    return min(orderings, key=lambda ordering: ordering != ORIGINAL)


def contender_times(runs: Runs, ordering: str | None = None) -> dict[str, Quantity]:
    """The geometric mean over the graphs that have times, for each contender that finished them all."""
    timed = _timed(runs, ordering or reference_ordering(runs))
    graphs = len(values_of(timed, "graph"))
    return {
        group[0].engine: time
        for group in grouped(timed, "engine")
        if len(group) == graphs and not (time := _mean_time(group)).missing
    }


def fastest(times: dict[str, Quantity]) -> str:
    """A time in doubt wins only if all are."""
    return min(times, key=lambda engine: (bool(times[engine].doubts), times[engine].value))


def ordering_effect(runs: Runs) -> str:
    """Of the ordering that helps the fastest contender most."""
    if reference_ordering(runs) != ORIGINAL or not (before := contender_times(runs)):
        return ""
    winner = fastest(before)
    graphs = values_of(_timed(runs, ORIGINAL), "graph")
    runs = [each for each in runs if each.graph in graphs]
    candidates = [
        (own, speedup)
        for own in grouped((each for each in runs if each.valid and each.engine == winner), "ordering")
        if own[0].ordering != ORIGINAL
        and len(own) == len(graphs)
        and not (speedup := paired_ratio(before[winner], _mean_time(own))).missing
    ]
    if not candidates:
        return ""
    own, speedup = max(candidates, key=lambda candidate: candidate[1].value or 0)
    ordering = prose(own[0].ordering)
    if len(candidates) > 1:
        ordering += f", the best of {len(candidates)} orderings,"
    if inside_noise(speedup):
        text = f"{ordering} makes no clear difference to {prose(winner)} ({_interval(speedup)})"
    else:
        text = f"{ordering} makes {prose(winner)} {_factor(speedup)}" + " in one round" * (not speedup.limits)
    baseline = having(runs, engine=baseline_of(runs), ordering=own[0].ordering)
    text += traffic_change(own, baseline) + _break_even(own)
    after = contender_times(runs, own[0].ordering)
    if winner in after and (other := fastest(after)) != winner and not after[other].doubts:
        lead = paired_ratio(after[winner], after[other])
        if lead.low is not None and lead.low > 1:
            text += f". With those labels {prose(other)} is fastest, at {with_unit(after[other], 's')}"
    return qualified(text, speedup)


def scaling_effect(runs: Runs) -> str:
    """Unlike the others, this takes the runs of every thread count."""
    valid = [each for each in runs if each.valid and each.threads]
    counts = sorted(values_of(valid, "threads"))
    if len(counts) < 2:
        return ""
    gain = m.gain(m.TIME, "", threads=counts[0])
    means = {
        group[0].engine: geometric_mean([gain.of(each) for each in group])
        for group in grouped(having(valid, threads=counts[-1]), "engine")
    }
    parts = [f"{with_unit(mean, '×')} for {prose(name)}" for name, mean in means.items() if not mean.missing]
    text = f"From {counts[0]} to {counts[-1]} threads, the speedup is {listing(parts or ['unknown'])}"
    return qualified(text, *means.values()) if parts else ""


def leads_of_pcpm(runs: Runs) -> list[str]:
    """For a benchmark: on each graph, over the fastest other library and over each program."""
    sentences = []
    for case in grouped((each for each in runs if each.valid), "graph", "ordering"):
        if not (own := having(case, engine="pcpm")) or workload_name(case[0].workload) in _AMONG_ENGINES:
            continue
        others = sorted(
            (each for each in case if each is not own[0]), key=lambda each: _mean_time([each]).value or 0
        )
        rivals = having(others, contender="callable")[:1] + having(others, contender="program")
        leads = {each.engine: paired_ratio(_mean_time([each]), _mean_time(own)) for each in rivals}
        parts = [
            f"{_factor(lead)} than {prose(name)}"
            + (" (in one round)" if lead.limits is None else " (within the noise)" * inside_noise(lead))
            for name, lead in leads.items()
            if not lead.missing
        ]
        if parts:
            sentences.append(
                qualified(f"On {label(own[0].graph)}, pcpm is {listing(parts)}", *leads.values())
            )
    return sentences


def _who_leads(runs: Runs, times: dict[str, Quantity]) -> str:
    winner, baseline, ordering = fastest(times), baseline_of(runs), reference_ordering(runs)
    best = times[winner]
    graphs = len(values_of(_timed(runs, ordering), "graph"))
    time = f"{with_unit(best, 's')} per iteration"
    time += f" (geometric mean of {graphs} graphs)" * (graphs > 1)
    time += f" with {prose(ordering)} labels" * (len(values_of(runs, "ordering")) > 1)
    others = {name: paired_ratio(times[name], best) for name in times if name != winner}
    others = {name: lead for name, lead in others.items() if not lead.missing}
    ahead = [name for name in others if (times[name].value or 0) < (best.value or 0)]
    behind = sorted(others.keys() - set(ahead), key=lambda name: (times[name].value, name))
    tied = [name for name in behind if (others[name].low or math.inf) <= 1]
    untested = any(lead.limits is None for lead in others.values())
    verb = "takes" if not others else "has the lowest time:" if tied or untested else "is fastest:"
    if ahead:
        verb = "is the fastest that is not in doubt:"
    text = f"{prose(winner)} {verb} {time}"
    named = [name for name in dict.fromkeys([baseline, *behind[:1]]) if name in behind and name not in tied]
    if named:
        text += f", {listing(f'{_factor(others[name])} than {prose(name)}' for name in named)}"
    if tied:
        text += f"; its lead over {listing(map(prose, tied))} is within the noise"
    if untested:
        text += "; one round cannot tell that from noise"
    if not all(each.verified for each in _timed(runs, ordering) if each.engine == winner) and not best.doubts:
        text += "; the result was not verified"
    if partial := [name for name in values_of(_timed(runs, ordering), "engine") if name not in times]:
        text += f"; this leaves out {listing(map(prose, partial))}, which did not finish every graph"
    text = qualified(text, best, *(others[name] for name in named))
    for name in ahead:
        text += f" {prose(name)} shows {with_unit(times[name], 's')} ({doubts(times[name].flags)})."
    return text


def _break_even(own: Runs) -> str:
    found = [point for each in own if (point := m.BREAK_EVEN_ITERATIONS.of(each)) and not point.missing]
    sure = sorted(point.value or 0 for point in found if point.limits and math.isfinite(point.limits[1]))
    if len(own) > 1:
        span = " to ".join(dict.fromkeys(f"{end:,.0f}" for end in (*sure[:1], *sure[-1:])))
        graphs = f"{len(sure)} of {len(own)} graphs"
        return f"; reordering breaks even after {span} iterations on {graphs}" if sure else ""
    cost = m.ordering_cost(own[0])
    if cost.missing:
        return ""
    text = f"; reordering takes {with_unit(cost, 's')}"
    if sure:
        return f"{text} and breaks even after {counted(int(sure[0]), 'iteration')}"
    if found and math.isfinite(soonest := found[0].low or math.inf):
        return f"{text} and breaks even after {counted(int(soonest), 'iteration')} at best, perhaps never"
    return f"{text} and never breaks even" if found else text


def _factor(speedup: Quantity) -> str:
    slower = (speedup.value or 1) < 1
    factor = speedup.map(lambda ratio: 1 / ratio) if slower else speedup
    return f"{with_unit(factor, '×')} {'slower' if slower else 'faster'}"


def _interval(speedup: Quantity) -> str:
    return f"speedup {number(speedup.low or 0)} to {number(speedup.high or 0)}"


def _timed(runs: Runs, ordering: str) -> list[Run]:
    """Without the graphs that are still waiting, and those that the most complete contender lacks."""
    timed = [each for each in having(runs, ordering=ordering) if each.get(metrics.SECONDS).value]
    waiting = {each.graph for each in having(runs, ordering=ordering, status="pending")}
    timed = [each for each in timed if each.graph not in waiting] or timed
    fullest: list[Run] = max(grouped(timed, "engine") or [[]], key=len)
    graphs = values_of(fullest, "graph")
    return [each for each in timed if each.graph in graphs]


def _mean_time(runs: Runs) -> Quantity:
    times = [each.get(metrics.SECONDS) for each in runs]
    return times[0] if len(times) == 1 else geometric_mean(times)
