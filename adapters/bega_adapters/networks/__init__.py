"""Network files: the native tables, pandapower, MATPOWER, power-grid-model and OpenDSS."""

from bega_adapters.networks.choices import TableChoices
from bega_adapters.networks.formats import read_network
from bega_adapters.networks.native.writing import write_network
from bega_adapters.networks.voltage_limits import yield_to_general_limits

__all__ = ["TableChoices", "read_network", "write_network", "yield_to_general_limits"]
