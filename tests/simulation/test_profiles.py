"""The simulator as users meet it: in a profile, in `measure_phases` and in its benchmark."""

import numba
import numpy as np
import pytest

import pcpm
import pcpm_harness
from pcpm_harness.analysis.chapters.breakdowns import simulator_charts
from pcpm_harness.analysis.stored_runs import read_runs
from pcpm_harness.cli.commands.benchmark.bench_simulator import command as benchmark
from pcpm_harness.execute.jobs.estimating import scaled_down
from pcpm_harness.render.figures import build_figure
from pcpm_harness.render.terminal import print_summary
from pcpm_harness.simulation.cache_spec import parse_cache
from pcpm_harness.store.results import read_results

pytestmark = pytest.mark.filterwarnings("ignore::pcpm.Notice")  # other tests keep the machine busy


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Its values have 256 KiB, which just fit."""
    folder = tmp_path_factory.mktemp("profile") / "run"
    settings = {"orderings": "original", "rounds": 1, "samples": 1, "threads": 1, "counters": "simulated"}
    pcpm_harness.profile("uniform:16", engines="pull,pcpm", cache="256KiB,l2=8KiB", out=folder, **settings)
    return read_results(folder)


def simulated(results, metric, **where):
    rows = results.measurements.query("source == 'simulated' and metric == @metric")
    return rows[(rows[list(where)] == list(where.values())).all(axis=1)] if where else rows


@pytest.mark.parametrize("prefix", ["", "scaled_"])
def test_the_arrays_add_up_to_each_phase(results, prefix):
    totals = simulated(results, f"{prefix}dram_bytes").set_index(["engine", "phase"]).value
    arrays = simulated(results, f"{prefix}array_dram_bytes")
    assert arrays.groupby(["engine", "phase"]).value.sum().to_dict() == totals.to_dict()
    assert {"values", "sources", "offsets"} <= set(arrays.query("engine == 'pull'").array)
    assert set(arrays["flags"]) <= ({"scaled-down"} if prefix else {"", "near-cache"})


def test_engines_are_laid_out_for_the_simulated_machine(results):
    (note,) = simulated(results, "dram_bytes", engine="pcpm", phase="gather").note
    assert "partitions of 1,024 nodes" in note  # half of its L2


def test_the_curve_falls_and_passes_through_the_simulated_cache(results):
    curve = (
        simulated(results, "curve_dram_bytes", engine="pull", phase="iteration")
        .set_index("cache_bytes")
        .value
    )
    (total,) = simulated(results, "dram_bytes", engine="pull", phase="iteration").value
    assert curve.sort_index().is_monotonic_decreasing
    assert curve.iloc[-1] == 0
    assert curve[256 << 10] == pytest.approx(total, rel=0.05)


def test_the_scaled_down_machine_shows_the_papers_effect_and_says_what_it_is(results, capsys):
    traffic = simulated(results, "scaled_dram_bytes", phase="iteration").set_index("engine").value
    assert traffic["pull"] > 2 * traffic["pcpm"]
    print_summary(results)
    printed = " ".join(capsys.readouterr().out.split())
    assert f"PCPM moves {traffic['pull'] / traffic['pcpm']:#.3g}× fewer bytes than pull" in printed
    assert "scaled-down traffic is for a scaled-down machine (32 KiB cache)" in printed
    charts = simulator_charts(read_runs(results), 1 << 20)
    labelled = {
        chart.table.name: "scaled-down machine" in build_figure(chart).get_supxlabel() for chart in charts
    }
    assert labelled == {name: name.startswith("scaled-down") for name in labelled}
    assert charts[-1].landmarks == {"this machine": 1 << 20, "simulated": 256 << 10}


@pytest.mark.parametrize(
    ("nodes", "size"), [(1000, None), (325_729, 128 << 10), (1 << 23, 4 << 20), (9_000_000, None)]
)
def test_only_values_that_fit_get_a_scaled_down_machine(nodes, size):
    assert getattr(scaled_down(parse_cache("32MiB"), nodes), "size_bytes", None) == size


def test_own_kernels_get_traffic_by_array(capsys, tmp_path):
    @numba.njit
    def add(total, part):
        total += part

    dist, step = np.zeros((2, 1 << 17))
    add(dist, step)  # compiled before, as in a notebook
    phases = {"add": lambda: add(dist, step)}
    table = pcpm_harness.measure_phases(
        phases, repeats=1, counters="simulated", cache="64KiB", arrays={"dist": dist}
    )
    saved = pcpm_harness.save_phases(table, tmp_path / "saved").measurements
    for rows in (table, saved):
        arrays = rows.query("metric == 'array_dram_bytes' and phase == 'add'")
        assert dict(zip(arrays.array, arrays.value, strict=True)) == {
            "dist": 2 * dist.nbytes,
            "part": step.nbytes,
        }
    pcpm_harness.print_phases(table, edges=len(dist))
    assert ["add", "dist", "16.0†"] in [line.split() for line in capsys.readouterr().out.splitlines()]


def test_the_benchmark_verifies_and_counts_what_it_traces(tmp_path, capsys):
    benchmark(["kron:8"], engines="pull,pcpm", cache="64KiB,ways=16", rounds=1, out=tmp_path / "run")
    assert "than pull" not in capsys.readouterr().out  # these are not the engines' times
    results = read_results(tmp_path / "run")
    (edges,) = results.combinations.query("verified and engine == 'pull'").edges
    (accesses,) = results.measurements.query("metric == 'traced_accesses' and engine == 'pull'").value
    assert accesses > 4 * edges  # an id and a value for each, in two iterations
    with pytest.raises(pcpm.InputError, match="did you mean 'pull'"):
        benchmark(["kron:8"], engines="pul")
