import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcpm
from oracles import graph_of, graphs, matrix_of, power_method, skewed_graph, star
from pcpm.engines import ENGINES, SERIAL

GRAPH = skewed_graph(0, 200, 900)
accurate_engines = pytest.mark.parametrize("engine", ["tuned", SERIAL])


@pytest.mark.parametrize("engine", [*ENGINES, SERIAL])
@pytest.mark.parametrize("name", ["directed", "undirected"])
def test_ldbc_vectors(shared, engine, name):
    folder = shared / "graphs" / "ldbc"
    sources, targets = np.loadtxt(folder / f"example-{name}.e", int, usecols=(0, 1)).T
    labels, expected = np.loadtxt(folder / f"example-{name}-PR").T
    graph = pcpm.from_edges(sources, targets, undirected=name == "undirected")
    ranking = pcpm.pagerank(graph, iterations=2, engine=engine)
    assert ranking.labels.tolist() == labels.tolist()
    np.testing.assert_allclose(ranking.scores, expected, rtol=1e-4)


@given(graph=graphs, damping=st.sampled_from([0, 0.5, 0.85, 0.99]), weighted=st.booleans())
def test_converges_to_the_solution_of_the_linear_system(graph, damping, weighted):
    matrix = matrix_of(graph, weighted).toarray()
    matrix[matrix.sum(axis=1) == 0] = 1
    system = np.eye(graph.nodes) - damping * (matrix / matrix.sum(axis=1, keepdims=True)).T
    exact = np.linalg.solve(system, np.full(graph.nodes, (1 - damping) / graph.nodes))
    ranking = pcpm.pagerank(graph, damping=damping, weighted=weighted)
    assert ranking.converged
    assert ranking.residual <= 1e-6
    assert np.abs(ranking.scores - exact).sum() <= 1e-6 / (1 - damping) + 1e-6


@accurate_engines
@given(graph=graphs, seed=st.integers(0, 99), rule=st.sampled_from(["teleport", "drop", "vector"]))
def test_personalisation_and_sinks(engine, graph, seed, rule):
    wishes = np.random.default_rng(seed).integers(0, 3, (3, graph.nodes)) + np.eye(1, graph.nodes)
    teleport, sinks_to, start = wishes / wishes.sum(axis=1, keepdims=True)
    sinks_to = {"teleport": teleport, "drop": 0, "vector": sinks_to}[rule]
    ranking = pcpm.pagerank(
        graph, iterations=5, engine=engine, weighted=True,
        personalization=wishes[0], dangling=wishes[1] if rule == "vector" else rule, start=wishes[2],
    )  # fmt: skip
    expected = power_method(graph, 5, weighted=True, teleport=teleport, sinks_to=sinks_to, start=start)
    np.testing.assert_allclose(ranking.scores, expected, rtol=1e-5)


def test_personalisation_by_label():
    graph = pcpm.from_edges(["a", "b", "c"], ["b", "c", "c"])
    expected = power_method(graph, 3, teleport=np.array([0.25, 0, 0.75]))
    for wishes in ({"c": 3, "a": 1}, pd.Series({"c": 3, "a": 1})):
        np.testing.assert_allclose(
            pcpm.pagerank(graph, iterations=3, personalization=wishes).scores, expected, 1e-6
        )


@pytest.mark.parametrize("iterations", [1, 3, 30])
def test_a_million_leaves_lose_nothing(iterations):
    graph = star(1_000_000)
    expected = power_method(graph, iterations)
    for engine in ("auto", "tuned"):
        np.testing.assert_allclose(
            pcpm.pagerank(graph, iterations=iterations, engine=engine).scores, expected, 1e-5
        )


def test_the_hubs_of_a_web_graph_lose_nothing(shared):
    graph = pcpm.read(shared / "graphs" / "large" / "cnr-2000.graph")
    np.testing.assert_allclose(pcpm.pagerank(graph, iterations=60).scores, power_method(graph, 60), rtol=1e-5)


def test_the_residual_is_the_last_change_in_l1():
    ranking = pcpm.pagerank(GRAPH, iterations=4, dtype=np.float64)
    assert (ranking.iterations, ranking.converged) == (4, False)
    assert ranking.residual == pytest.approx(np.abs(power_method(GRAPH, 4) - power_method(GRAPH, 3)).sum())


def test_stops_at_the_first_iteration_within_tol():
    changes = [np.abs(power_method(GRAPH, k) - power_method(GRAPH, k - 1)).sum() for k in range(1, 30)]
    assert pcpm.pagerank(GRAPH, tol=1e-4).iterations == 1 + np.argmax(np.array(changes) <= 1e-4)


def test_a_tight_tolerance_is_met_in_float64():
    ranking = pcpm.pagerank(GRAPH, tol=1e-13)
    assert ranking.converged
    np.testing.assert_allclose(ranking.scores, power_method(GRAPH, 300), rtol=1e-11)


def test_float32_that_stalls_hands_over_to_float64():
    # bvgas adds the leaves one by one, so its float32 scores keep swinging.
    rankings = [pcpm.pagerank(star(leaves), engine="bvgas") for leaves in (3000, 10_000, 30_000)]
    assert all(ranking.converged for ranking in rankings)
    assert any(ranking.scores.dtype == np.float64 for ranking in rankings)


@pytest.mark.parametrize(("tol", "dtype"), [(1e-12, np.float32), (0, None)])
def test_an_unreachable_tolerance_is_not_looped_on(tol, dtype):
    with pytest.warns(pcpm.ConvergenceWarning, match="cannot resolve"):
        ranking = pcpm.pagerank(GRAPH, tol=tol, dtype=dtype)
    assert not ranking.converged
    assert ranking.iterations < 300


def test_running_out_of_iterations_warns():
    with pytest.warns(pcpm.ConvergenceWarning, match="max_iterations"):
        ranking = pcpm.pagerank(GRAPH, max_iterations=2)
    assert (ranking.iterations, ranking.converged) == (2, False)


def test_weights_of_any_magnitude():
    ends = [0, 0, 1, 1, 2], [1, 2, 0, 2, 0]
    extreme, plain = (
        graph_of(3, *ends, [1.5e308, 1.5e308, 1e-310, 3e-310, 0]),
        graph_of(3, *ends, [1, 1, 1, 3, 0]),
    )
    scores = pcpm.pagerank(extreme, weighted=True, iterations=5).scores
    np.testing.assert_allclose(scores, power_method(plain, 5, weighted=True), rtol=1e-6)


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf])
def test_refused_weights(weight):
    with pytest.raises(pcpm.InputError, match="edge from 1 to 0"):
        pcpm.pagerank(graph_of(2, [0, 1], [1, 0], [1, weight]), weighted=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"damping": 1}, "damping"),
        ({"damping": -0.1}, "damping"),
        ({"damping": np.nan}, "damping"),
        ({"tol": -1}, "tol"),
        ({"iterations": -1}, "iterations"),
        ({"iterations": 2.5}, "iterations"),
        ({"engine": "pcmp"}, "did you mean 'pcpm'"),
        ({"dangling": "keep"}, "dangling"),
        ({"dtype": np.int32}, "dtype"),
        ({"partition_nodes": 100}, "power of two"),
        ({"weighted": True}, "no weights"),
        ({"personalization": [1, -1, 1]}, "negative"),
        ({"personalization": [0, 0, 0]}, "zero"),
        ({"personalization": {}}, "zero"),
        ({"personalization": [1, 1]}, "2 entries for 3 nodes"),
        ({"personalization": {7: 1}}, "not a node"),
        ({"personalization": ["a", "b", "c"]}, "real numbers"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(pcpm.InputError, match=cause):
        pcpm.pagerank(graph_of(3, [0, 1], [1, 2]), **options)


def test_top_and_series():
    ranking = pcpm.pagerank(pcpm.from_edges(["a", "b", "c"], ["hub", "hub", "hub"]))
    assert [label for label, _ in ranking.top(3)] == ["hub", "a", "b"]
    assert (len(ranking.top(0)), len(ranking.top(99))) == (0, 4)
    assert ranking.to_series()["hub"] == ranking.top(1)[0][1]


def test_auto_builds_a_layout_only_for_enough_work():
    graph = skewed_graph(0, 50_000, 500_000, 1)
    assert [pcpm.pagerank(graph, iterations=count, threads=1).engine for count in (1, 100)] == [
        SERIAL,
        "tuned",
    ]


def test_a_notice_says_when_a_files_weights_go_unused(tmp_path, recwarn):
    path = tmp_path / "edges.wel"
    path.write_text("0 1 5\n0 2 1\n")
    unweighted = pcpm.pagerank(pcpm.read(path, weights=False))
    pcpm.pagerank(pcpm.read(path), weighted=True)
    assert not recwarn
    with pytest.warns(pcpm.Notice, match=r"edges\.wel has weights.*weighted=True"):
        assert pcpm.pagerank(pcpm.read(path)).scores.tolist() == unweighted.scores.tolist()
