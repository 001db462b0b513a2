"""Partition-Centric PageRank. The names in `__all__` are public; submodules are not."""

from typing import TYPE_CHECKING

from pcpm.errors import ConvergenceWarning, InputError, Notice
from pcpm.lazy import lazy_names

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "Engine",
    "Graph",
    "InputError",
    "Notice",
    "Ranking",
    "from_edges",
    "from_pandas",
    "operator",
    "pagerank",
    "read",
    "register_engine",
    "reorder",
    "write",
]

if TYPE_CHECKING:
    from pcpm.adapters import from_edges, from_pandas
    from pcpm.engines import register_engine
    from pcpm.engines.base import Engine
    from pcpm.formats.reading import read
    from pcpm.formats.writing import write
    from pcpm.graph import Graph
    from pcpm.orderings.reordering import reorder
    from pcpm.ranking import Ranking, pagerank
    from pcpm.spmv import operator
else:
    __getattr__, __dir__ = lazy_names(
        globals(),
        Engine="engines.base",
        Graph="graph",
        Ranking="ranking",
        from_edges="adapters",
        from_pandas="adapters",
        operator="spmv",
        pagerank="ranking",
        read="formats.reading",
        register_engine="engines",
        reorder="orderings.reordering",
        write="formats.writing",
    )
