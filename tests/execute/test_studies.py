import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import pcpm_harness
from execute.plans import machine, plan_of
from pcpm import InputError
from pcpm_harness.cli import build_app
from pcpm_harness.plan.fitting import fitting_scale, make_plan, trial_scale
from pcpm_harness.plan.sections import RunOptions, file_name
from pcpm_harness.plan.study import KINDS, load_studies, shipped_studies


@pytest.fixture(autouse=True)
def all_cpus(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)


def planned(folder, text):
    (folder / "mine.toml").write_text(text)
    return make_plan(load_studies([str(folder / "mine.toml")]), RunOptions(), machine())


@pytest.mark.parametrize("name", shipped_studies())
def test_each_shipped_study_can_be_planned_alone(name):
    plan = make_plan(load_studies([name]), RunOptions(), machine())
    assert plan.title
    assert all(section.title and section.graphs for section in plan.sections)


def test_paper_has_every_kind_of_study_and_is_sized_to_the_machine():
    plan = make_plan(load_studies(["paper", "methods"]), RunOptions(), machine())
    assert [section.kind for section in plan.sections] == [
        kind for kind in KINDS if kind not in ("profile", "benchmark")
    ]
    assert list(plan.graphs) == ["kron:23", "uniform:23", "kron:21"]
    assert plan.sections[-1].threads == (1, 2, 4, 6)


@pytest.mark.parametrize(
    ("memory_gib", "cache_mib", "scale"), [(64, 8, 23), (64, 9, 24), (512, 256, 25), (4, 32, 22), (64, 0, 20)]
)
def test_scale_follows_the_cache_within_memory(memory_gib, cache_mib, scale):
    assert fitting_scale(machine(2, memory_gib, cache_mib)) == scale


@pytest.mark.parametrize(("cache_mib", "scale"), [(0, 18), (8, 18), (9, 19), (32, 20), (256, 20)])
def test_a_first_profile_outgrows_the_cache_if_time_allows(cache_mib, scale):
    assert trial_scale(machine(2, 64, cache_mib)) == scale


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[section]]\nengnes = ['pull']", "section 1: unknown key 'engnes' (did you mean 'engines'?)"),
        ("titel = 'x'", "did you mean 'title'"),
        ("[section]\nrounds = 1", "double brackets"),
        ("title = 'x'", "has no [[section]]"),
        ("[[section]]\nrounds = ", "mine.toml: Invalid value"),
        ("[[section]]\nrounds = 0", "rounds takes a whole number of at least 1"),
        ("[[section]]\nthreads = [true]", "threads takes a whole number or text, not True"),
        ("[[section]]\nthreads = 'many'", "all or sweep, not 'many'"),
        ("[[section]]\ngraphs = []", "graphs is empty"),
        ("[[section]]\ngraphs = 'absent.txt'", "absent.txt: No such file"),
        ("[[section]]\ngraphs = 'kron:auto,sed=1'", "did you mean 'seed'"),
        ("[[section]]\nengines = 'pul'", "did you mean 'pull'"),
        ("[[section]]\norderings = 'gordr'", "did you mean 'gorder'"),
        ("[[section]]\npartition_nodes = [1000]", "power of two"),
        ("[[section]]\npartition_nodes = [1024, 'auto']", "auto or sweep alone"),
        ("[[section]]\ncache = 'papr'", "did you mean 'paper'"),
        ("[[section]]\nkind = 'method'", "did you mean 'methods'"),
        ("[[section]]\nname = '../up'", "a name has"),
        ("[[section]]\nname = 'a'\n[[section]]\nname = 'a'", "two sections are named 'a'"),
        ("include = ['papr']", "did you mean 'paper'"),
    ],
)
def test_a_fault_is_named_in_one_line(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        planned(tmp_path, text)
    assert "\n" not in str(refusal.value)


def test_files_are_found_beside_the_study_and_named_apart(tmp_path):
    names = ["a/web.txt.gz", "b/web.txt.gz", "c/web.txt.gz"]
    for name in names:
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(name)
    plan = planned(tmp_path, f"include = ['mine.toml']\n[[section]]\ngraphs = {names}")
    assert plan.graphs == dict(
        zip(["web", "web.txt.gz", "web-2"], [str(tmp_path / n) for n in names], strict=True)
    )
    assert len(set(plan.checksums.values())) == 3


@given(nodes=st.integers(1, 2**31 - 1), threads=st.integers(1, 128))
def test_a_sweep_leaves_work_for_every_thread(nodes, threads):
    plan = plan_of(engines=("pcpm",), partition_nodes=("sweep",), threads=(threads,))
    facts = {"original": {"nodes": nodes, "for_cache": 65536, "largest": {"pcpm": 2**31}}}
    sizes = [one.partition_nodes for one in plan.combinations(plan.sections[0], "kron:8", facts)]
    assert sizes == [sizes[0] << step for step in range(len(sizes))]
    assert sizes == [1] or nodes // sizes[-1] >= 2 * threads
    assert 65536 in sizes or nodes < 2 * threads * 65536


@pytest.mark.parametrize(
    ("asked", "pcpm", "tuned"),
    [(("auto",), [65536], [8192]), ((16384, 65536, 131072), [16384, 65536, 131072], [16384, 32768])],
)
def test_a_combination_is_labelled_with_the_size_that_its_engine_uses(asked, pcpm, tuned):
    plan = plan_of(engines=("pcpm", "tuned"), partition_nodes=asked)
    known = {
        "largest": {"pcpm": 2**31, "tuned": 32768},
        "default": {"pcpm": {"1": 65536}, "tuned": {"1": 8192}},
    }
    combinations = plan.combinations(plan.sections[0], "kron:8", {"original": known})
    assert [one.partition_nodes for one in combinations] == pcpm + tuned


@given(st.sets(st.text("aé:-./ ", max_size=4) | st.text("ab", min_size=39, max_size=42), max_size=8))
def test_file_names_are_harmless_and_distinct(texts):
    names = {file_name(text) for text in texts}
    assert len(names) == len(texts)
    assert all(re.fullmatch(r"[A-Za-z0-9_-]{1,50}", name) for name in names)


def test_a_dry_run_shows_the_plan_and_writes_nothing(tmp_path):
    arguments = ["experiment", "locality", "--scale=12", "--dry-run", f"--out={tmp_path / 'out'}"]
    shown = CliRunner().invoke(build_app("experiment"), arguments, catch_exceptions=False).stdout
    assert re.search(r"locality +kron:12 +0\.1M +6 +5 +0\.3 GiB +\d+ s", shown)
    assert list(tmp_path.iterdir()) == []


def test_a_study_in_another_encoding_is_refused_with_its_line(tmp_path):
    (tmp_path / "mine.toml").write_bytes('[[section]]\ntitle = "Zoë"\n'.encode("cp1252"))
    with pytest.raises(InputError, match=r"mine.toml, line 2: not UTF-8"):
        load_studies([str(tmp_path / "mine.toml")])


def test_a_dry_run_prints_in_an_ascii_locale(tmp_path):
    (tmp_path / "zoë.el").write_text("0 1\n")
    command = [sys.executable, "-m", "pcpm_harness", "profile", tmp_path / "zoë.el", "--dry-run"]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert b"zo\\xeb" in shown


@pytest.mark.filterwarnings("ignore::pcpm.Notice")
def test_graphs_that_are_too_small_for_the_usual_partitions_share_one_note(tmp_path):
    graphs = ["kron:6", "kron:13"]
    options = {"engines": "pcpm", "orderings": "original", "counters": "none", "rounds": 1, "samples": 1}
    pcpm_harness.profile(graphs, out=tmp_path / "run", **options)
    notes = json.loads((tmp_path / "run" / "manifest.json").read_text())["notes"]
    assert sum("too small for partitions" in note for note in notes) == 1
    assert len(set(pd.read_csv(tmp_path / "run" / "summary.csv")["partition_nodes"])) == len(graphs)
