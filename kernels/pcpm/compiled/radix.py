"""One pass of a least-significant-digit radix sort."""

from pcpm.compiled.jit import Array, loop, u64


@loop
def deal_by_digit(
    keys: Array, dealt: Array, shift: int, counts: Array, weights: Array, dealt_weights: Array
) -> None:
    """Sorts uint64 `keys` into `dealt`, stably, by the digit at bit `shift`. `weights` follow, unless empty.

    `counts` is scratch, with an entry for each value of the digit.
    """
    mask, total = u64(len(counts) - 1), 0
    for digit in range(u64(len(counts))):
        counts[digit] = 0
    for at in range(u64(len(keys))):
        counts[keys[at] >> shift & mask] += 1
    for digit in range(u64(len(counts))):
        counts[digit], total = total, total + counts[digit]
    for at in range(u64(len(keys))):
        key = keys[at]
        slot = u64(counts[key >> shift & mask])
        counts[key >> shift & mask] = slot + u64(1)
        dealt[slot] = key
        if len(weights):
            dealt_weights[slot] = weights[at]
