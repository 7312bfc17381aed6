"""The search for the radial configuration of least loss within limits."""

from bega.search.methods import Found, count_configurations, search
from bega.search.parallel import normally_parallel

__all__ = ["Found", "count_configurations", "normally_parallel", "search"]
