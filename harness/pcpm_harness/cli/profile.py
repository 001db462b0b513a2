"""`pcpm profile`."""

from typing import Annotated, Any

import typer

from pcpm_harness.cli._counter_options import Counters, Events, PcmUrl
from pcpm_harness.cli._dry_run import print_plan
from pcpm_harness.cli._pipes import readable_again
from pcpm_harness.cli._read_options import GRAPH_HELP, with_read_options
from pcpm_harness.cli._run_options import (
    QUICK_ROUNDS,
    QUICK_SAMPLES,
    Cache,
    DryRun,
    Out,
    Plugins,
    Rounds,
    Samples,
    Weighted,
    listed,
)
from pcpm_harness.cli._running import carry_out

_QUICK_SCALE = 16


@with_read_options
def command(
    graphs: Annotated[
        list[str] | None,
        typer.Argument(metavar="GRAPH", help=f"{GRAPH_HELP} Default: a kron graph that outgrows the cache."),
    ] = None,
    engines: Annotated[str, typer.Option(metavar="A,B", help="Engines, or all.")] = "all",
    orderings: Annotated[str, typer.Option(metavar="A,B", help="Orderings.")] = "original,gorder",
    threads: Annotated[
        str, typer.Option(metavar="N,N", help="Thread counts; all, or sweep for 1, 2, 4 and so on.")
    ] = "all",
    partition_nodes: Annotated[
        str, typer.Option(metavar="N,N", help="Powers of two; auto for this cache, or sweep for seven sizes.")
    ] = "auto",
    counters: Counters = "auto",
    pcm_url: PcmUrl = None,
    events: Events = None,
    cache: Cache = None,
    weighted: Weighted = False,
    plugins: Plugins = None,
    rounds: Rounds = None,
    samples: Samples = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer repeats, and a smaller default graph.")
    ] = False,
    dry_run: DryRun = False,
    out: Out = None,
    *,
    reading: dict[str, Any],
) -> None:
    """The main job: measure every engine, phase by phase.

    It gives time, DRAM traffic, energy and mispredictions, as tables and as a result folder.
    """
    from pcpm_harness.runs.plan import Options
    from pcpm_harness.runs.provenance import describe_machine
    from pcpm_harness.studies.planning import make_plan, overridden, trial_scale
    from pcpm_harness.studies.study import Draft, Study

    options = Options(weighted, reading, counters, pcm_url, tuple(events or ()), tuple(plugins or ()))
    machine = describe_machine()
    with readable_again(graphs or ()) as sources:
        study = overridden(
            Study("", "PageRank, phase by phase", (Draft("profile"),)),
            graphs=sources,
            engines=listed("--engines", engines),
            orderings=listed("--orderings", orderings),
            threads=listed("--threads", threads),
            partition_nodes=listed("--partition-nodes", partition_nodes),
            rounds=rounds or (QUICK_ROUNDS if quick else None),
            samples=samples or (QUICK_SAMPLES if quick else None),
            cache=cache,
        )
        plan = make_plan(study, options, machine, _QUICK_SCALE if quick else trial_scale(machine))
        if dry_run:
            print_plan(plan, machine)
        else:
            carry_out(plan, machine, out)
