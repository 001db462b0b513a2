"""What stands under a table or a figure: a short legend for a paper, and full diagnostics for the page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pcpm_harness.analysis import formatting
from pcpm_harness.analysis.chapters.testbed import simulated_cache
from pcpm_harness.analysis.quantity import Quantity
from pcpm_harness.analysis.ratios import CONFIDENCE
from pcpm_harness.analysis.table import Column
from pcpm_harness.metrics import CURVE_DRAM_BYTES, DRAM_BYTES
from pcpm_harness.sample import BACKENDS, Flag

_MOST_ROWS_NAMED = 6
_SHORT_LEGEND = {
    "‡": "‡ From the model, not measured",
    "bounds": "(a–b) The model's bounds",
    "±": "± Largest deviation of a round from the median",
    "interval": f"[a–b] {CONFIDENCE:.0%} confidence interval",
    "[?]": "[?] One round gives no interval",
    "≈": "≈ Within the noise",
}


@dataclass(frozen=True)
class Note:
    text: str
    columns: str = ""
    rows: str = ""

    def __str__(self) -> str:
        about = f"{self.columns} for {self.rows}" if self.rows else self.columns
        return formatting.sentence(f"{about}: {self.text}" if about else self.text)


def short_legend(columns: Sequence[Column], marks: set[str], *, spread: bool = False) -> list[str]:
    """With `spread`, it also stands in for the ranges and intervals that the cells leave out."""
    cells = [(column, cell) for column in columns for cell in column.cells if cell and not cell.missing]
    texts = []
    if simulated := [cell for _, cell in cells if cell.source == "simulated"]:
        texts.append("† Simulated, not measured")
        cached = any(Flag.FITS_CACHE in cell.flags for cell in simulated)
        if cache := cache_note(columns):
            texts[-1] += f"; traffic is for {cache}" + ", in which a working set fits" * cached
        elif cached:
            texts[-1] += "; a working set fits in the simulated cache"
        if scaled := scaled_down_note(simulated):
            both = any(column.name.startswith(DRAM_BYTES) for column, _ in cells)
            texts[-1] += f"; {'scaled-down ' * both}traffic is for {scaled}"
    texts += [text for mark, text in _SHORT_LEGEND.items() if mark in marks]
    if doubts := formatting.possible_doubts(flag for _, cell in cells for flag in cell.flags):
        texts.append(f"{formatting.WARNING_MARK} {formatting.capitalised(doubts)}")
    return [f"{text}." for text in texts + (_spread(cells) if spread else [])]


def cache_note(columns: Sequence[Column]) -> str:
    """Names the cache that these were simulated for, which need not be that of the machine."""
    caches = {
        simulated_cache(cell)
        for column in columns
        for cell in column.cells
        if cell and cell.simulated_on.startswith("cache ") and not cell.missing
        if column.name != CURVE_DRAM_BYTES and Flag.SCALED_DOWN not in cell.flags
    }
    return f"a cache of {formatting.binary_size(min(caches))}" if len(caches) == 1 else ""


def scaled_down_note(cells: Sequence[Quantity]) -> str:
    """Names the machine, if any of these was simulated for a scaled-down one."""
    caches = {simulated_cache(cell) for cell in cells if Flag.SCALED_DOWN in cell.flags}
    size = f" ({formatting.binary_size(min(caches))} cache)" if len(caches) == 1 else ""
    return f"a scaled-down machine{size}" if caches else ""


def diagnostics(columns: Sequence[Column], labels: list[list[str]]) -> list[Note]:
    """Each distinct remark once, with the columns and, unless it is true of all, the rows it is about."""
    titles: dict[tuple[str, str], list[str]] = {}
    valued_in = [
        {n for n, cell in enumerate(column.cells) if cell and not cell.missing} for column in columns
    ]
    empty = set(range(len(labels))).difference(*valued_in)
    for column, valued in zip(columns, valued_in, strict=True):
        places: dict[str, set[int]] = {}
        for place, quantity in enumerate(column.cells):
            for remark in _remarks(quantity) if quantity else ():
                places.setdefault(remark, set()).add(place)
        filled = {place for place, quantity in enumerate(column.cells) if quantity}
        for remark, chosen in places.items():
            among = valued if chosen <= valued else filled if chosen & empty else filled - empty
            rows = "" if chosen == among else name_rows(chosen, among, labels)
            first = column.cells[min(chosen)]
            mark = formatting.MARKS.get(first.source, "") if first and not first.missing else ""
            title = formatting.label(f"{column.group} {formatting.label(column.title)}".strip())
            titles.setdefault((rows, formatting.label(remark)), []).append(title + mark)
    return [Note(text, ", ".join(dict.fromkeys(about)), rows) for (rows, text), about in titles.items()]


def name_rows(chosen: set[int], among: set[int], labels: list[list[str]]) -> str:
    """By as few of the leading labels, or by any single one, as tell the chosen rows from the rest."""
    width = len(labels[0])
    parts = [slice(n, n + 1) for n in range(width)] + [slice(n + 1) for n in range(width)]
    names: list[str] = []
    for part in parts:
        names = list(dict.fromkeys(" ".join(labels[place][part]) for place in sorted(chosen)))
        if not any(" ".join(labels[place][part]) in names for place in among - chosen):
            break
    more = len(names) - _MOST_ROWS_NAMED
    return ", ".join(names[:_MOST_ROWS_NAMED]) + (f" and {more} more" if more > 0 else "")


def _remarks(quantity: Quantity) -> list[str]:
    if quantity.missing:
        return [f"unavailable: {note}" for note in quantity.notes]
    return [*quantity.notes, *[f"measured by {quantity.source}"] * (quantity.source in BACKENDS)]


def _spread(cells: list[tuple[Column, Quantity]]) -> list[str]:
    texts = []
    ranged = [cell for _, cell in cells if cell.extent == "range" and cell.value]
    if ranged:
        counts = sorted({len(cell.rounds) for cell in ranged})
        rounds = " to ".join(map(str, dict.fromkeys([counts[0], counts[-1]])))
        texts.append(
            f"Medians of {rounds} rounds, which deviate by up to {max(map(formatting.deviation, ranged))}%"
        )
    intervals = [cell for column, cell in cells if cell.extent == "interval" and column.unit == "×"]
    if limits := [cell.limits for cell in intervals if cell.limits]:
        low, high = map(formatting.number, max(limits, key=lambda ends: ends[1] / ends[0]))
        texts.append(f"Ratios are paired by round; widest {CONFIDENCE:.0%} interval: {low}–{high}")
    if len(limits) < len(intervals):
        texts.append("One round gives no confidence interval")
    if any(column.unit == "iterations" and cell.high == math.inf != cell.low for column, cell in cells):
        texts.append("Unclear: the speedup is within the noise")
    return texts
