"""Charts as PDF and PNG, one column of a paper wide, or two."""

import textwrap
import warnings
from io import BytesIO
from typing import Any

from matplotlib.figure import Figure

from pcpm_harness.analysis import formatting
from pcpm_harness.analysis.chapters.chapter import Chart
from pcpm_harness.analysis.table import Table
from pcpm_harness.render.figures.bars import draw_bars
from pcpm_harness.render.figures.labelling import plottable, shortened
from pcpm_harness.render.figures.lines import draw_lines, draw_points
from pcpm_harness.render.figures.roofline import draw_roofline, phase_letters
from pcpm_harness.render.figures.theme import Theme, line_inches
from pcpm_harness.render.footnotes import cache_note, scaled_down_note
from pcpm_harness.sample import Flag

_DRAWERS = {"bars": draw_bars, "lines": draw_lines, "points": draw_points, "roofline": draw_roofline}
_EXTENTS = {"range": "the lowest and highest round", "interval": "the 95% confidence interval"}
# How many letters stand side by side in the height of a line.
_LETTERS_PER_LINE_HEIGHT = 2.35


class ThemedFigure(Figure):
    """Keeps its theme when it is saved later, and shows itself in a notebook even without pyplot."""

    theme = Theme()

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with self.theme.applied(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # the data file has the label in full
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        self.savefig(buffer, format="png", dpi=180)
        return buffer.getvalue()


def has_data(chart: Chart) -> bool:
    columns = chart.table.columns
    return bool(columns) and any(map(plottable, columns[-1].cells))


def key_to(chart: Chart) -> list[str]:
    """What the caption must say for the picture to be read rightly."""
    shown = [cell for column in chart.table.columns for cell in column.cells if cell and plottable(cell)]
    key = []
    if chart.style == "roofline":
        letters = ", ".join(f"{letter} = {phase}" for phase, letter in phase_letters(chart).items())
        key += [f"Phases: {letters}."] * bool(letters)
    else:
        extents = {cell.extent for cell in shown if cell.low != cell.high}
        key += [f"Error bars: {text}." for extent, text in _EXTENTS.items() if extent in extents]
    if chart.style == "bars" and _has_undivided_bars(chart.table):
        key.append("A bar in one piece shows only the total.")
    if any(cell.estimated for cell in shown):
        marked = "Hatched bars" if chart.style == "bars" else "Hollow markers"
        cache = cache_note(chart.table.columns)
        key.append(f"{marked} are simulated{f' for {cache}' * bool(cache)}, not measured.")
    return key + [formatting.sentence(note) for note in chart.table.notes]


def figure_files(figure: Figure) -> dict[str, bytes]:
    """By ending."""
    files = {}
    for ending, metadata in ("pdf", {"CreationDate": None}), ("png", {}):
        buffer = BytesIO()
        figure.savefig(buffer, format=ending, dpi=220, metadata=metadata)
        figure.set_layout_engine("none")
        files[ending] = buffer.getvalue()
    return files


def build_figure(chart: Chart, theme: Theme | None = None) -> Figure:
    theme = theme or Theme([*dict.fromkeys(row["engine"] for row in chart.table.rows if "engine" in row)])
    with theme.applied():
        figure = ThemedFigure(layout="constrained")
        figure.theme = theme
        handles = _DRAWERS[chart.style](figure, chart, theme)
        letters = int(_LETTERS_PER_LINE_HEIGHT * figure.get_figwidth() / line_inches())
        lines = 0
        if handles:
            lengths = [len(handle.get_label()) + 6 for handle in handles]
            columns = len(handles) if sum(lengths) <= letters else max(1, letters // max(lengths))
            labels = [handle.get_label() for handle in handles]
            figure.legend(
                handles,
                labels,
                loc="outside upper center",
                ncols=columns,
                columnspacing=1.2,
                handletextpad=0.5,
            )
            lines += -(-len(handles) // columns)
        if cautions := [
            line for text in _cautions(chart.table) for line in textwrap.wrap(text, letters + 10)
        ]:
            figure.supxlabel("\n".join(cautions), size="small", style="italic")
        figure.set_figheight(figure.get_figheight() + line_inches() * (lines + len(cautions)))
    return figure


def _has_undivided_bars(table: Table) -> bool:
    bars = zip(*(column.cells for column in table.columns), strict=True)
    return {any(map(plottable, parts)) for *parts, whole in bars if plottable(whole)} == {True, False}


def _cautions(table: Table) -> list[str]:
    """In the picture itself, which would mislead once it is parted from its caption."""
    shown = [
        (row, cell)
        for column in table.columns
        for row, cell in zip(table.rows, column.cells, strict=True)
        if cell and plottable(cell)
    ]
    graphs = dict.fromkeys(
        formatting.label(row.get("graph")) for row, cell in shown if Flag.FITS_CACHE in cell.flags
    )
    cautions = [f"A working set fits in the cache: {shortened(', '.join(graphs))}"] * bool(graphs)
    if scaled := scaled_down_note([cell for _, cell in shown]):
        cautions.append(f"Simulated for {scaled}")
    if doubts := formatting.possible_doubts(flag for _, cell in shown for flag in cell.flags):
        cautions.append(f"{formatting.WARNING_MARK} {doubts}")
    return cautions
