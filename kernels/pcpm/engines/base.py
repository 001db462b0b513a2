"""What every engine is: a layout built once from a graph, and the phases of one iteration."""

from typing import ClassVar

import numpy as np

from pcpm.compiled.apply import Vectors, apply_partition
from pcpm.compiled.jit import Array, parallel_kernel, prange
from pcpm.errors import InputError
from pcpm.graph import Graph
from pcpm.partitions import choose_partition_nodes

_APPLY_BLOCK_NODES = 1 << 12


class Engine:
    """The base class of engines.

    A subclass builds its layout in `prepare` and names its phases, each a method, in `phases`. Together
    they give every node the sum, over its in-edges, of the source's entry in `values` (times the edge's
    entry in `weights`, unless that is None); the last phase hands these sums to `apply`. A profiler may
    call a phase several times in a row.
    """

    phases: ClassVar[tuple[str, ...]] = ()
    _largest_partition_nodes: ClassVar[int] = 1 << 31

    graph: Graph
    weights: Array | None
    threads: int
    partition_nodes: int

    def __init__(
        self,
        graph: Graph,
        vectors: Vectors,
        *,
        weights: Array | None,
        threads: int,
        partition_nodes: int | None,
        expected_iterations: int,
    ) -> None:
        self.graph, self.weights, self.threads = graph, weights, threads
        self.partition_nodes = (
            self._default_partition_nodes(graph, threads, vectors.values.itemsize)
            if partition_nodes is None
            else min(
                choose_partition_nodes(partition_nodes, graph.nodes, threads), self._largest_partition_nodes
            )
        )
        self._expected_iterations = expected_iterations
        self._vectors = vectors
        self._use_blocks(-(-graph.nodes // _APPLY_BLOCK_NODES))
        self.prepare()

    @property
    def values(self) -> Array:
        """What each node sends along its edges in this iteration."""
        return self._vectors.values

    def prepare(self) -> None:
        """Builds the layout. Its time is reported as preprocessing."""

    def apply(self, sums: Array) -> None:
        """Turns one sum for each node into the next `values`, and zeroes `sums` for the next iteration."""
        if (
            sums.shape != self.values.shape
            or sums.dtype.kind != "f"
            or np.may_share_memory(sums, self.values)
        ):
            raise InputError(f"apply takes a float array of its own with {self.graph.nodes} sums")
        _apply(self._vectors, sums)

    @classmethod
    def _default_partition_nodes(cls, graph: Graph, threads: int, value_bytes: int = 4) -> int:
        return choose_partition_nodes(None, graph.nodes, threads, value_bytes)

    def _use_blocks(self, count: int) -> None:
        """For an engine that calls `apply_block` itself, on this many blocks."""
        self._vectors = self._vectors._replace(tallies=np.zeros((count, 2)))


@parallel_kernel
def _apply(vectors: Vectors, sums: Array) -> None:
    for block in prange(len(vectors.tallies)):
        apply_partition(
            vectors, np.int64(block), _APPLY_BLOCK_NODES, sums[np.int64(block) * _APPLY_BLOCK_NODES :]
        )
