"""The apply step of PageRank, which every engine runs on a block of nodes while its sums are in cache."""

from typing import NamedTuple

import numpy as np

from pcpm.compiled.jit import Array, loop, u64, vector_loop


class Vectors(NamedTuple):
    """The state of the iteration.

    As in the paper, a node's value is its score divided by its out-degree: what it sends along each edge.
    """

    values: Array
    next_values: Array  # the same array, unless an engine reads values while it writes them
    degrees: Array  # what a score is divided by; 0 for a sink, whose value is its score
    teleport: Array  # each node's share of a jump; empty when all have the same
    coefficients: Array  # what jumps in this iteration (to each node, if uniform), and the damping
    tallies: Array  # for each block: the L1 change of its scores, and the score of its sinks


@vector_loop
def apply_block(vectors: Vectors, block: int, first: int, count: int, sums: Array) -> None:
    """Turns `sums[:count]` into the values of the nodes from `first` on, and zeroes them for reuse."""
    real = vectors.values.dtype.type
    jump, damping = real(vectors.coefficients[0]), real(vectors.coefficients[1])
    personalised = len(vectors.teleport) > 0
    change = sunk = 0.0
    # Two loops, so that each vectorises whether or not the two arrays of values are one.
    for at in range(u64(count)):
        node = u64(first) + at
        degree = vectors.degrees[node]
        divisor = degree if degree > real(0) else real(1)
        score = (jump * vectors.teleport[node] if personalised else jump) + damping * real(sums[at])
        value = score / divisor
        change += np.float64(abs(value - vectors.values[node]) * divisor)
        sunk += np.float64(real(0) if degree > real(0) else score)
        sums[at] = value
    for at in range(u64(count)):
        vectors.next_values[u64(first) + at] = sums[at]
        sums[at] = 0
    vectors.tallies[block, 0] = change
    vectors.tallies[block, 1] = sunk


@loop
def apply_partition(vectors: Vectors, partition: int, width: int, sums: Array) -> None:
    """`apply_block` where the blocks are partitions of `width` nodes, of which the last may be short."""
    first = partition * width
    apply_block(vectors, partition, first, min(width, len(vectors.degrees) - first), sums)
