"""The second phase: add up each partition's tiles, and apply the sums.

The sums are float64, so a hub with millions of edges loses nothing. A sorted tile first adds up to 64 terms
in the values' own precision, and takes short rows four at once, to hide the latency of the additions.

The loops are scalar: on Zen 4, AVX-512's gather instruction is slower than the loads that it replaces.
"""

import numpy as np

from pcpm.engines.apply import Vectors, apply_partition
from pcpm.engines.gather_tasks import Tasks
from pcpm.engines.tuned.rows import LONG_ROW, UNSORTED, SortedRows
from pcpm.engines.tuned.tiles import Tiles
from pcpm.runtime.intrinsics import LINE_BYTES, item_bytes, prefetch, touch
from pcpm.runtime.jit import Array, inlined_loop, loop, parallel_kernel, prange, u64
from pcpm.runtime.task_queue import next_task

_ENTRIES_AHEAD, _VALUES_AHEAD = 512, 256
_TERMS_PER_PARTIAL_SUM = 64


# Not a `gather_kernel`, whose one operand would have to nest these tuples: `prange` takes no nested tuple.
@parallel_kernel
def gather(
    tasks: Tasks,
    tiles: Tiles,
    rows: Array,
    steps: Array,
    sorted_rows: SortedRows,
    weights: Array | None,
    values: Array,
    copies: Array,
    origin: int,
    width: int,
    sums: Array,
    vectors: Vectors,
) -> None:
    ticket = np.zeros(1, np.int64)
    for worker in prange(len(sums)):
        task = next_task(ticket, tasks.order)
        while task >= 0:
            share = tasks.share_rows[task]
            local_sums = sums[worker] if share < 0 else tasks.shares[share]
            for tile in range(tasks.bounds[task], tasks.bounds[task + 1]):
                place, first, end = tiles.places[tile], tiles.entry_bounds[tile], tiles.entry_bounds[tile + 1]
                window = values[place:] if place < origin else copies[place - origin :]
                if sorted_rows.numbers[tile] == UNSORTED:
                    _push_tile(rows, steps, weights, u64(first), u64(end), window, local_sums)
                else:
                    _pull_tile(
                        rows, sorted_rows, tile, weights, u64(first), window[: tiles.spans[tile]], local_sums
                    )
            if share < 0:
                apply_partition(vectors, tasks.partitions[task], width, local_sums)
            task = next_task(ticket, tasks.order)


@loop
def _push_tile(
    rows: Array, steps: Array, weights: Array | None, entry: int, end: int, window: Array, sums: Array
) -> None:
    cursor = u64(0)
    while entry + u64(8) <= end:
        prefetch(rows, entry + u64(_ENTRIES_AHEAD))
        prefetch(steps, entry + u64(_ENTRIES_AHEAD))
        prefetch(window, cursor + u64(_VALUES_AHEAD))
        for _ in range(2):
            # Four rows are loaded before any sum is stored, as in `pcpm`.
            for row in (rows[entry], rows[entry + u64(1)], rows[entry + u64(2)], rows[entry + u64(3)]):
                sums[row] += window[cursor] if weights is None else window[cursor] * weights[entry]
                cursor, entry = cursor + steps[entry], entry + u64(1)
    for last in range(entry, end):
        sums[rows[last]] += window[cursor] if weights is None else window[cursor] * weights[last]
        cursor += steps[last]


@loop
def _pull_tile(
    indices: Array, rows: SortedRows, tile: int, weights: Array | None, entry: int, window: Array, sums: Array
) -> None:
    # In order, the window arrives many times faster than by the misses of random reads.
    for ahead in range(u64(0), u64(len(window)), u64(LINE_BYTES // item_bytes(window))):
        touch(window, ahead)
    counts, words, word = rows.counts[rows.numbers[tile]], rows.words, u64(rows.word_bounds[tile, 0])
    for length in range(u64(1), u64(LONG_ROW)):
        count = u64(counts[length])
        if length == 1:
            _add_short_rows(indices, entry, words, word, count, u64(1), weights, window, sums)
        elif length == 2:
            _add_short_rows(indices, entry, words, word, count, u64(2), weights, window, sums)
        else:
            _add_short_rows(indices, entry, words, word, count, length, weights, window, sums)
        entry, word = entry + count * length, word + count
    for _ in range(counts[LONG_ROW]):
        end = entry + (u64(words[word + u64(1)]) | u64(words[word + u64(2)]) << u64(16))
        sums[words[word]] += _long_row_sum(indices, entry, end, weights, window)
        entry, word = end, word + u64(3)


@loop
def _term(indices: Array, entry: int, weights: Array | None, window: Array) -> float:
    return window[indices[entry]] if weights is None else window[indices[entry]] * weights[entry]


@inlined_loop
def _add_short_rows(
    indices: Array,
    entry: int,
    words: Array,
    word: int,
    count: int,
    length: int,
    weights: Array | None,
    window: Array,
    sums: Array,
) -> None:
    for _ in range(count >> u64(2)):
        if length > 2:  # shorter rows go through their indices slowly enough for the CPU's own prefetcher
            prefetch(indices, entry + u64(_ENTRIES_AHEAD))
        a = b = c = d = window.dtype.type(-0.0)
        for at in range(entry, entry + length):
            a += _term(indices, at, weights, window)
            b += _term(indices, at + length, weights, window)
            c += _term(indices, at + u64(2) * length, weights, window)
            d += _term(indices, at + u64(3) * length, weights, window)
        i, j, k, m = words[word], words[word + u64(1)], words[word + u64(2)], words[word + u64(3)]
        sums[i] += a
        sums[j] += b
        sums[k] += c
        sums[m] += d
        entry, word = entry + u64(4) * length, word + u64(4)
    for _ in range(count & u64(3)):
        total = 0.0
        for at in range(entry, entry + length):
            total += _term(indices, at, weights, window)
        sums[words[word]] += total
        entry, word = entry + length, word + u64(1)


@inlined_loop
def _long_row_sum(indices: Array, entry: int, end: int, weights: Array | None, window: Array) -> float:
    total = 0.0
    while entry + u64(4) <= end:
        prefetch(indices, entry + u64(_ENTRIES_AHEAD))
        prefetch(indices, entry + u64(_ENTRIES_AHEAD + _TERMS_PER_PARTIAL_SUM // 2))
        a = b = c = d = window.dtype.type(0)
        for _ in range(min(end - entry, u64(_TERMS_PER_PARTIAL_SUM)) >> u64(2)):
            a += _term(indices, entry, weights, window)
            b += _term(indices, entry + u64(1), weights, window)
            c += _term(indices, entry + u64(2), weights, window)
            d += _term(indices, entry + u64(3), weights, window)
            entry += u64(4)
        total += (a + b) + (c + d)
    for at in range(entry, end):
        total += _term(indices, at, weights, window)
    return total
