"""The search for the radial configuration of least loss within limits."""

from bega.search.methods import Found, Prove, count_configurations, search

__all__ = ["Found", "Prove", "count_configurations", "search"]
