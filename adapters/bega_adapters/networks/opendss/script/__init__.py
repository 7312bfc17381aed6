"""An OpenDSS script made safe to run: only what builds the circuit, and no file names.

Each command is written anew from its parsed words, so the engine cannot read it another way.
"""

from bega_adapters.networks.opendss.script.account import Origin
from bega_adapters.networks.opendss.script.reading import Script, admitted, read_script

__all__ = ["Origin", "Script", "admitted", "read_script"]
