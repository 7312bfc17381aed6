"""MATPOWER case files. They are programs; the few statements that cases use are interpreted."""

from bega_adapters.networks.matpower.case import read_matpower

__all__ = ["read_matpower"]
