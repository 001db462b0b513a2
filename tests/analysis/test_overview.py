"""The one-screen summary: its sentences, its table and its size."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

import pcpm_harness
from analysis.made_up import EDGES, ENGINES, as_program, make_folder, section
from pcpm_harness.analysis.overview.findings import findings
from pcpm_harness.analysis.presentation import Presentation
from pcpm_harness.analysis.stored_runs import read_runs
from pcpm_harness.render import figures
from pcpm_harness.render.latex_tables import latex_table
from pcpm_harness.render.one_screen import summary_lines
from pcpm_harness.render.outline import Outline
from pcpm_harness.render.terminal import print_results
from pcpm_harness.render.typesetting import lay_out
from pcpm_harness.sample import WARNING_FLAGS
from pcpm_harness.simulation.cache_spec import FITS_NOTE
from pcpm_harness.store.results import read_results


def screen(results, width=80, **options):
    return summary_lines(results, read_runs(results), width, **options)


def sentences(results, **choices):
    found = findings(results, read_runs(results, Presentation(**choices)))
    return [text for finding in found for text in finding.sentences]


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Counters, five engines, and more notes than there is room for."""
    results = make_folder(
        tmp_path_factory.mktemp("crowded") / "run", [section(engines=list(ENGINES))], source="perf"
    )
    results.manifest["notes"] = [f"remark {number} " + "is rather long " * 8 for number in range(12)]
    return results


def test_it_opens_with_who_is_fastest_where_the_time_goes_and_what_gorder_changed(tmp_path):
    assert sentences(make_folder(tmp_path / "run", source="perf", noise=0)) == [
        "PCPM is fastest: 300 ms per iteration with original labels, 4.00× faster than pull and 3.00× faster "
        "than BVGAS.",
        "It spends 67% of its time in gather and moves 10.0 DRAM bytes per edge (50% in scatter), at 6.67 "
        "GB/s or 37% of this machine's peak.",
        # 32 s, at 0.06 s saved in each iteration.
        "GOrder makes PCPM 1.25× faster, with 20% less traffic (20% less for pull); reordering takes 32.0 s "
        "and breaks even after 534 iterations.",
    ]


def test_the_table_has_the_orderings_side_by_side_and_the_phases_below(tmp_path):
    text = "\n".join(screen(make_folder(tmp_path / "run", noise=0)))
    assert re.search(r"contender( +original +gorder){4}\n", text)
    assert re.search(
        r"\npcpm +300 +240 +4\.00 +4\.00 +10\.0† +8\.00† .*\n  scatter +100 +80\.0 +5\.00†", text
    )
    assert "† Simulated, not measured; traffic is for a cache of 8 MiB." in text


def test_a_crowded_run_still_fits_one_screen_and_says_what_it_left_out(crowded):
    lines = screen(crowded)
    assert len(lines) <= 44
    text = " ".join(lines)
    assert re.search(r"\d+ more notes", text)
    assert "No room for" in text
    assert text.count("  scatter") == 4
    many = replace(crowded, manifest=crowded.manifest | {"notes": ["a remark " * 60] * 2})
    lines = screen(many)
    assert len(lines) <= 44
    assert " ".join(lines).count("  scatter") == 1


@settings(max_examples=8)
@given(st.integers(40, 120))
def test_no_line_is_wider_than_the_terminal(crowded, width):
    lines = screen(crowded, width)
    assert max(map(cell_len, lines)) <= width
    assert all(any(line.startswith(f"{engine} ") for line in lines) for engine in ENGINES)


def test_a_lead_within_the_noise_or_of_one_round_is_no_victory(tmp_path):
    def level(key):
        return 3 if key["engine"] == "pcpm" else 1

    tied = sentences(make_folder(tmp_path / "tied", slowdown=level))[0]
    assert "is fastest" not in tied
    assert re.search("its lead over (BVGAS|PCPM) is within the noise", tied)
    assert all("one round" in text for text in sentences(make_folder(tmp_path / "once", rounds=1))[::2])


def test_an_ordering_that_slows_never_breaks_even(tmp_path):
    results = make_folder(
        tmp_path / "run", noise=0, slowdown=lambda key: 1 + 1.5 * (key["ordering"] == "gorder")
    )
    assert re.match(r"GOrder makes PCPM 2\.00× slower.* never breaks even", sentences(results)[2])


@pytest.mark.parametrize("flag", sorted(WARNING_FLAGS))
def test_a_time_in_doubt_is_marked_and_is_not_the_headline(tmp_path, flag):
    results = as_program(
        make_folder(tmp_path / "run", [section(orderings=["original"])], noise=0), "pcpm", flag
    )
    headline = sentences(results)[0]
    assert headline.startswith("BVGAS is the fastest that is not in doubt")
    assert "PCPM shows 300! ms" in headline
    table = findings(results, read_runs(results))[0].table()
    assert {table.rows[row]["engine"] for row, _ in table.best} == {"bvgas"}


def test_a_headline_is_qualified_if_its_baseline_or_everything_is_in_doubt(tmp_path):
    results = as_program(make_folder(tmp_path / "run"), "pull", "not-verified")
    assert "in doubt" not in sentences(results)[0]
    assert "than pull" in (headline := sentences(results, baseline="pull")[0])
    assert "(in doubt: result not verified)" in headline
    for engine in "bvgas", "pcpm":
        results = as_program(results, engine, "not-verified")
    assert all("in doubt" in text for text in sentences(results))


def test_a_programs_row_says_how_it_was_timed_and_whether_it_was_verified(tmp_path):
    text = "\n".join(screen(as_program(make_folder(tmp_path / "run"), "bvgas", "not-verified")))
    assert "bvgas: timed from outside, as the difference of two runs; not verified." in text
    assert re.search(r"\nbvgas +\d+! +\d+! .* n/a", text)


def test_zeros_of_a_graph_in_the_cache_are_explained_and_not_shown(tmp_path):
    results = make_folder(tmp_path / "run", cache=f"8MiB; it {FITS_NOTE}")
    results.measurements.loc[results.measurements["metric"] == "dram_bytes", "value"] = 0
    assert "works within the cache" in sentences(results)[1]
    assert "B/edge" not in "".join(screen(results))


def test_several_graphs_get_a_geometric_mean_over_those_that_have_run(tmp_path):
    results = make_folder(
        tmp_path / "run",
        [section(graphs=["a", "b", "c"])],
        noise=0,
        slowdown=lambda key: 4 if (key["graph"], key["engine"]) == ("b", "pcpm") else 1,
        status=lambda key: "pending" if key["graph"] == "c" else "ok",
    )
    assert "600 ms per iteration (geometric mean of 2 graphs)" in sentences(results)[0]
    assert "2.00× faster than pull" in sentences(results)[0]
    assert re.search(r"geometric mean +1,200 +900 +600", "\n".join(screen(results)))


def test_a_contender_that_lacks_a_graph_is_named_and_not_ranked(tmp_path):
    def status(key):
        return "failed" if (key["graph"], key["engine"]) == ("b", "pcpm") else "ok"

    headline = sentences(make_folder(tmp_path / "run", [section(graphs=["a", "b"])], status=status))[0]
    assert headline.startswith("BVGAS is fastest")
    assert "leaves out PCPM, which did not finish every graph" in headline


def test_a_sweep_is_summed_up_at_the_most_threads_and_the_best_size(tmp_path):
    plan = section(orderings=["original"], threads=[1, 2], partition_nodes=[1 << 12, 1 << 16, 1 << 20])
    text = " ".join(screen(make_folder(tmp_path / "run", [plan], noise=0)))
    assert "PCPM is fastest: 300 ms per iteration, 4.00× faster than pull" in text
    assert "--partition-nodes 65536" in text
    assert "From 1 to 2 threads, the speedup is 2.00× for pull" in text


def test_a_study_ends_with_its_verdicts(paper):
    text = "\n".join(screen(paper, with_claims=True))
    assert "20 held, 1 not held, 1 not measurable here" in text
    assert "Not held:\n  On a large graph PCPM sustains" in text


def test_another_workload_has_neither_the_papers_claims_nor_its_model(tmp_path, capsys):
    results = make_folder(tmp_path / "run", [section(), section("model")])
    rows = results.measurements.query("source != 'model'").copy()
    rows.loc[(rows["phase"] == "scatter") & (rows["metric"] == "seconds"), "value"] = 0
    runs = results.combinations.assign(workload="bfs", contender="callable")
    results = replace(results, measurements=rows, combinations=runs)
    assert not Outline.of(results, Presentation()).claims
    print_results(results, with_claims=True)
    assert not re.search(r"paper|\binf\b|\bnan\b", capsys.readouterr().out)


@pytest.mark.parametrize("edges", [None, EDGES])
def test_saved_phases_make_no_claim_that_they_cannot_back(tmp_path, capsys, edges):
    def samples(seconds):
        rows = pd.DataFrame(
            {"phase": ["sort", "scan", "iteration"], "value": [3 * seconds, seconds, 4 * seconds]}
        )
        return rows.assign(metric="seconds", sample=0, unit="s", source="timer", note="", thread=None)

    saved = pcpm_harness.save_phases({"old": samples(2), "new": samples(1)}, tmp_path / "run", edges=edges)
    saved.show()
    text = " ".join(capsys.readouterr().out.split())
    assert "2.00× faster than old; one round cannot tell that from noise; the result was not verified" in text
    assert "75% of its time in sort" in text
    assert saved.summary["gteps"].isna().all() == (edges is None)
    assert ("profile-gteps" in saved.figures) == (edges is not None)


def test_traffic_on_a_scaled_down_machine_stands_in_for_zeros_and_says_so(tmp_path):
    results = make_folder(tmp_path / "run", cache=f"8MiB; it {FITS_NOTE}")
    rows = results.measurements
    traffic = (rows["metric"] == "dram_bytes") & (rows["source"] == "simulated")
    scaled = rows[traffic].assign(
        metric="scaled_dram_bytes", flags="scaled-down", simulated_on="cache 128KiB"
    )
    rows.loc[traffic, "value"] = 0
    results = replace(results, measurements=pd.concat([rows, scaled], ignore_index=True))
    expected = (
        "scaled-down machine it moves 10.0† DRAM bytes per edge (50% in scatter), 3.00× fewer than pull."
    )
    assert sentences(results)[1].endswith(expected)
    assert "20% less scaled-down traffic" in sentences(results)[2]
    text = "\n".join(screen(results))
    assert re.search(r"\npull .* 30\.0† +24\.0† ", text)
    assert " 0†" not in text
    assert "traffic is for a scaled-down machine (128 KiB cache)" in text


KINDS = ["profile", "methods", "locality", "partition-size", "model", "ablation", "scaling", "benchmark"]


@settings(max_examples=12)
@given(
    st.sampled_from(KINDS),
    st.lists(st.sampled_from(list(ENGINES)), min_size=1, max_size=2, unique=True),
    st.sampled_from([["original"], ["gorder"], ["gorder", "original"]]),
    st.sampled_from([{}, {"graphs": ["a", "b"]}, {"threads": [1, 2]}, {"partition_nodes": [4096, 65536]}]),
    st.integers(1, 2),
    st.randoms(),
)
def test_any_study_reads_sensibly_whatever_failed(
    tmp_path_factory, kind, engines, orderings, more, rounds, random
):
    results = make_folder(
        tmp_path_factory.mktemp("any") / "run",
        [section("s", kind, engines=engines, orderings=orderings, **more)],
        rounds=rounds,
        status=lambda _: random.choice(["ok", "ok", "failed", "pending"]),
    )
    results = as_program(results, random.choice([*engines, "none"]))
    outline = Outline.of(results, Presentation())
    texts = screen(results, with_claims=True)
    for chapter in (*outline.summaries, *outline.chapters, *outline.claims):
        texts += [latex_table(sheet) for table in chapter.tables if (sheet := lay_out(table)).rows]
        for chart in filter(figures.has_data, chapter.charts):
            assert figures.build_figure(chart).axes
    assert not re.search(r"\b(nan|inf|None)\b", " ".join(texts))


def test_a_phase_with_its_contenders_name_keeps_its_label():
    results = read_results(Path(__file__).parents[1] / "compatibility" / "results-v2")
    starts = [match[0] for line in screen(results) if (match := re.match(r" *(push|merge)(?=  )", line))]
    assert starts == ["push", "  push", "  merge"]
