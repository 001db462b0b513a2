"""Rough needs of a plan: for dry runs, and for deciding how many untimed jobs fit side by side."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pcpm.orderings import ORIGINAL
from pcpm_harness.plan.sections import SWEEP, SWEPT_SIZES, Plan, Section

_WORKER_BYTES = 300 << 20
_START_SECONDS = 0.4
# Nanoseconds per edge on one slow core.
_READ, _REFERENCE, _RELABEL, _BUILD, _ITERATE, _SIMULATE, _GORDER = 100, 40, 60, 25, 8, 120, 1500
_FILE_BYTES_PER_EDGE = {".gz": 3, ".bz2": 3, ".xz": 3, ".zst": 3, ".zip": 3, ".graph": 0.4}
_FILE_BYTES_PER_EDGE |= {".pcpm": 4.5, ".sg": 4.5, ".csr": 4.5}
_TEXT_BYTES_PER_EDGE = 14


@dataclass(frozen=True)
class Forecast:
    """Sizes are None for a graph that has yet to be downloaded."""

    section: Section
    graph: str
    combinations: int
    edges: int | None
    memory_bytes: int | None
    seconds: float | None


def engine_bytes(edges: int, weighted: bool) -> int:
    """The mapped graph and the hungriest layout, which is pull's while it transposes."""
    return _WORKER_BYTES + edges * (44 if weighted else 17)


def forecast(plan: Plan) -> Iterator[Forecast]:
    """The time to read a graph or to order it is charged to the first section that needs it."""
    done: set[tuple[str, str]] = set()
    for section in plan.sections:
        for graph in section.graphs:
            edges = _guess_edges(plan.graphs[graph], plan.options.reading.get("undirected", False))
            swept = SWEPT_SIZES if section.partition_nodes == (SWEEP,) else 1
            combinations = [
                each
                for each in plan.combinations(section, graph, {})
                for _ in range(swept if each.engine in section.partitioned else 1)
            ]
            if edges is None:
                yield Forecast(section, graph, len(combinations), None, None, None)
                continue
            nanoseconds = 0.0
            for ordering in {ORIGINAL, *section.orderings}:
                if (graph, ordering) not in done:
                    done.add((graph, ordering))
                    nanoseconds += _READ + _REFERENCE if ordering == ORIGINAL else _RELABEL
                    nanoseconds += _GORDER * ordering.startswith("gorder")
            for combination in combinations:
                one_round = _BUILD + (section.samples + 4) * _ITERATE
                if section.program(combination.engine):  # a program loads and builds in each of its runs
                    one_round = (2 * section.samples + 4) * (_BUILD + 4 * _ITERATE)
                nanoseconds += section.rounds * one_round / combination.threads
                nanoseconds += _SIMULATE * (combination.is_estimated and section.simulate is not False)
            seconds = nanoseconds * edges / 1e9 + len(combinations) * (section.rounds + 1) * _START_SECONDS
            memory = engine_bytes(edges, plan.options.weighted)
            yield Forecast(section, graph, len(combinations), edges, memory, seconds)


def _guess_edges(source: str, undirected: bool) -> int | None:
    from pcpm.graph.generators import is_recipe, parse_recipe

    if is_recipe(source):
        return parse_recipe(f"{source},undirected=yes" if undirected else source).most_edges
    if "://" in source:
        return None
    path = Path(source)
    return (
        round(path.stat().st_size / _FILE_BYTES_PER_EDGE.get(path.suffix, _TEXT_BYTES_PER_EDGE)) << undirected
    )
