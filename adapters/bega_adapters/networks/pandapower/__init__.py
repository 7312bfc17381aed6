"""pandapower's JSON, read as plain data: its own loader imports the modules that a file names."""

from bega_adapters.networks.pandapower.net import is_pandapower, read_pandapower

__all__ = ["is_pandapower", "read_pandapower"]
