"""Tables and figures as a paper needs them, and the user's choices of how they look."""

import re
import shutil
import subprocess
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex, to_rgb
from scipy import stats
from typer.testing import CliRunner

import pcpm_harness
from analysis.made_up import ENGINES, NO_ENERGY, as_program, make_folder, section
from pcpm import InputError
from pcpm_harness.analysis.chapters.shared import method_table
from pcpm_harness.analysis.presentation import Presentation
from pcpm_harness.analysis.quantity import Quantity
from pcpm_harness.analysis.ratios import geometric_mean
from pcpm_harness.analysis.stored_runs import read_runs
from pcpm_harness.analysis.table import winners
from pcpm_harness.cli import build_app
from pcpm_harness.render import figures
from pcpm_harness.render.figures.theme import COLOURS, Theme
from pcpm_harness.render.latex_tables import latex_table
from pcpm_harness.render.markup import latex
from pcpm_harness.render.outline import Outline
from pcpm_harness.render.typesetting import lay_out

GRAPHS = ["a", "b"]
# Machado, Oliveira and Fernandes (2009), in linear RGB: protanopia, deuteranopia and tritanopia.
COLOUR_BLINDNESS = [
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]


@pytest.fixture(scope="module")
def methods(tmp_path_factory):
    """pcpm is four times as slow on b, where bvgas wins."""
    return make_folder(
        tmp_path_factory.mktemp("methods") / "run",
        [section("methods", graphs=GRAPHS, orderings=["original"])],
        noise=0,
        slowdown=lambda key: 4 if (key["graph"], key["engine"]) == ("b", "pcpm") else 1,
    )


def chapters_of(results, **choices):
    outline = Outline.of(results, Presentation(**choices))
    return [*outline.summaries, *outline.chapters, *outline.claims]


def tex_tables(results, **choices):
    tables = (table for chapter in chapters_of(results, **choices) for table in chapter.tables)
    sheets = (lay_out(table, brief=table.compact) for table in tables)
    return {sheet.name: latex_table(sheet) for sheet in sheets if sheet.rows}


def charts(results):
    return {chart.table.name: chart for chapter in chapters_of(results) for chart in chapter.charts}


def compile_article(folder, body):
    """In two columns, and with no scaling allowed. Returns the log."""
    if (
        not shutil.which("pdflatex")
        or not subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True, check=False).stdout
    ):
        pytest.skip("needs pdflatex and its booktabs package")
    preamble = r"\documentclass[twocolumn]{article}\usepackage{booktabs}\newcommand{\resizebox}[3]{#3}"
    (folder / "a.tex").write_text(f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-draftmode", "a.tex"]
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    return (folder / "a.log").read_text(errors="replace")


def test_a_row_for_each_graph_the_best_in_bold_and_a_geometric_mean(methods):
    tables = tex_tables(methods)
    assert r"\begin{table}" in tables["methods-time-per-iteration"]
    for line in (
        r"graph & pull & bvgas & pcpm \\",
        r"a & 1,200 & 900 & \textbf{300} \\",
        r"b & 1,200 & \textbf{900} & 1,200 \\",
        r"geometric mean & 1,200 & 900 & \textbf{600} \\",
    ):
        assert line in tables["methods-time-per-iteration"].splitlines()
    assert r"geometric mean & 1.00 & 1.33 & \textbf{2.00} \\" in tables["methods-speedup"]
    assert r"\multicolumn{3}{c}{bvgas}" in tables["methods-time-by-phase"]


def test_an_estimate_keeps_its_mark_and_one_short_note_but_no_diagnostics(methods):
    tables = tex_tables(methods)
    assert r"\textbf{10.0$^\dagger$}" in tables["methods-traffic-per-edge"]
    note = r"{\footnotesize $^\dagger$~Simulated, not measured; traffic is for a cache of 8 MiB.\par}"
    assert note in tables["methods-traffic-per-edge"]
    assert "cache" not in tables["methods-mispredictions-per-edge"]
    assert "simulated for a cache of 8 MiB" in " ".join(figures.key_to(charts(methods)["methods-traffic"]))
    assert not [name for name, text in tables.items() if NO_ENERGY in text or "ways=" in text]


def test_a_caveat_names_the_graph_that_it_is_about(tmp_path):
    results = make_folder(tmp_path / "run", [section("methods", graphs=GRAPHS, orderings=["original"])])
    rows = results.combinations
    rows.loc[(rows.engine == "pcpm") & (rows.graph == GRAPHS[1]), "verification"] = "scores are off"
    shown = [row["result"] for row in method_table(read_runs(results)).rows if row["engine"] == "pcpm"]
    assert shown[0] == "verified"
    assert re.fullmatch(f".*{re.escape(GRAPHS[1])}.*: scores are off", shown[1])


def test_a_value_in_doubt_is_marked_in_tables_means_and_figures(tmp_path):
    plan = [section("methods", graphs=GRAPHS, orderings=["original"]), section("scaling", threads=[1, 2])]
    results = as_program(make_folder(tmp_path / "run", plan, noise=0), "pcpm", "stops-early")
    text = tex_tables(results)["methods-time-per-iteration"]
    assert r"geometric mean & 1,200 & \textbf{900} & 300! \\" in text
    assert "!~The program may stop early." in text
    assert "pcpm: timed from outside" in text
    found = charts(results)
    for name in "methods-gteps", "methods-time", "scaling-threads-kron-24":
        figure = figures.build_figure(found[name])
        assert "may stop early" in figure.get_supxlabel()
        assert sum("!" in text.get_text() for text in figure.axes[0].texts) in (2, 4)


def test_every_table_fits_a_column_or_the_page_without_scaling(tmp_path, paper):
    graphs = ["soc-LiveJournal1", "W" * 40, "kron:25,undirected=yes", *"abcd"]
    plan = section("methods", graphs=graphs, engines=list(ENGINES), threads=[128])
    large = as_program(make_folder(tmp_path / "run", [plan], source="perf", rounds=2), "pull", "not-verified")
    tables = [*tex_tables(paper).values(), *tex_tables(large).values()]
    assert any("claims" in text for text in tables)
    log = compile_article(tmp_path, "\\clearpage\n".join(tables))
    assert not re.findall(r"Overfull \\hbox.*|.*too large.*", log)


def test_any_character_compiles_with_the_standard_fonts(tmp_path):
    characters = [chr(code) for code in (*range(0x21, 0x7F), *range(0xA1, 0x500), *range(0x1E00, 0x2200))]
    assert "Missing character" not in compile_article(tmp_path, "\n".join(map(latex, characters)))
    assert latex("é--ß語") == r"\'e-{}-{\ss}(U+8A9E)"


@given(st.lists(st.floats(1e-6, 1e6), min_size=1, max_size=8))
def test_the_geometric_mean_is_scipys(values):
    assert geometric_mean([Quantity(value) for value in values]).value == pytest.approx(stats.gmean(values))


def test_no_mean_or_winner_hides_a_gap_or_mixes_estimates_with_measurements():
    counted, simulated = Quantity(2, "perf"), Quantity(1, "simulated")
    assert geometric_mean([counted, simulated]).missing
    assert geometric_mean([counted, None]).missing
    assert winners([counted, simulated]) == []
    assert winners([counted, None, Quantity(1, "likwid")]) == [2]


def test_the_command_and_load_take_the_same_choices(tmp_path):
    results = make_folder(tmp_path / "run", [section("scaling", orderings=["original"])], noise=0)
    (tmp_path / "mine.mplstyle").write_text("figure.figsize: 5, 2\ntext.usetex: True\n")
    flags = [
        "--baseline=bvgas",
        "--name=pcpm=Ours $1",
        "--order=pcpm,bvgas",
        f"--style={tmp_path}/mine.mplstyle",
    ]
    shown = CliRunner().invoke(
        build_app("report"), ["report", str(results.path), *flags], catch_exceptions=False
    )
    assert "Ours $1 is fastest: 300 ms per iteration, 3.00× faster than BVGAS." in " ".join(
        shown.stdout.split()
    )
    report = results.path / "report"
    assert re.search(
        r"Ours \\\$1 .*\n(.*\n)*bvgas .*\n(.*\n)*pull ", (report / "tables/scaling-overview.tex").read_text()
    )
    assert b"MediaBox [ 0 0 360 " in (report / "figures/scaling-overview.pdf").read_bytes()
    summary = pd.read_csv(report / "summary.csv").set_index("engine")
    assert summary.loc["pcpm", ["baseline", "speedup_over_baseline"]].tolist() == ["bvgas", 3]

    choices = {"names": {"pcpm": "Ours $1"}, "order": ["pcpm", "bvgas"], "style": tmp_path / "mine.mplstyle"}
    loaded = pcpm_harness.load(results.path, baseline="bvgas", **choices)
    assert set(loaded.tables) == {path.stem for path in report.glob("tables/*.csv")}
    assert set(loaded.figures) == {path.stem for path in report.glob("figures/*.pdf")}
    again = loaded.report(tmp_path / "again").parent
    for name in "index.html", "figures/scaling-overview.pdf":
        assert (again / name).read_bytes() == (report / name).read_bytes()
    data = pd.read_csv(report / "figures/scaling-overview.csv")
    assert data.query("engine == 'pcpm'")["value"].tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--baseline=bvgs", "did you mean 'bvgas'"),
        ("--order=pcpm,pul", "did you mean 'pull'"),
        ("--name=pcpm", "NAME=TEXT"),
        ("--name=pcpm= ", "must be some text"),
        ("--name=pcpm=pull", "both be shown as 'pull'"),
        ("--style=no-such-style", "not a Matplotlib style"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_is_written(methods, tmp_path, flag, message):
    with pytest.raises(InputError, match=message):
        arguments = ["report", str(methods.path), f"--out={tmp_path}", flag]
        CliRunner().invoke(build_app("report"), arguments, catch_exceptions=False)
    assert not list(tmp_path.iterdir())


def test_a_contender_has_one_colour_in_every_kind_of_figure(paper):
    found, theme = charts(paper), Theme(list(ENGINES))

    def colours(name):
        (axes,) = figures.build_figure(found[name], theme).axes
        return {to_hex(bar.get_facecolor()) for bar in axes.patches} | {
            to_hex(x.get_color()) for x in axes.lines
        }

    for name in (
        "methods-gteps",
        "locality-traffic",
        "ablation-time",
        "partition-size-time",
        "model-traffic-kron-24",
    ):
        assert to_hex(COLOURS[2]) in colours(name)
    assert to_hex(COLOURS[0]) not in colours("ablation-time")


@given(st.lists(st.sampled_from([*ENGINES, "tuned", *"abcdefgh"]), unique=True, max_size=len(COLOURS)))
def test_contenders_get_distinct_colours_and_markers(names):
    theme = Theme(names)
    with theme.applied():
        assert len(set(map(theme.colour, names))) == len(set(map(theme.marker, names))) == len(names)


def test_the_colours_differ_in_grey_and_for_colour_blind_readers():
    rgb = np.array([to_rgb(colour) for colour in COLOURS])
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    lightness = 116 * np.cbrt(linear @ [0.2126, 0.7152, 0.0722]) - 16
    assert np.diff(np.sort(lightness)).min() > 8
    for matrix in COLOUR_BLINDNESS:
        seen = np.clip(linear @ np.transpose(matrix), 0, 1) ** (1 / 2.2)
        assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 0.15


def test_partition_plots_are_in_nodes_and_mark_the_caches(paper):
    (axes,) = figures.build_figure(charts(paper)["partition-size-time"]).axes
    assert {text.get_text(): text.xy[0] for text in axes.texts} == {
        "L1": 1 << 13,
        "L2": 1 << 17,
        "L3": 1 << 21,
    }
    assert [label.get_text() for label in axes.get_xticklabels()] == ["4K", "64K", "4M"]
    assert axes.get_xlabel() == "partition size (nodes)"
