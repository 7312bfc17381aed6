"""Searching an unbalanced network: its equivalent proposes, and its own model decides."""
