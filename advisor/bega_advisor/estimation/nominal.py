"""A network file's figures as arrays by bus, which every estimate starts from."""

import numpy as np

from bega.network import Network
from bega_advisor.estimation.conditions import OTHER, SOLAR, STEADY, WIND

_FACTOR_OF = {"solar": SOLAR, "wind": WIND, "steady": STEADY, None: OTHER}


class Nominal:
    """None of the arrays may be changed."""

    def __init__(self, network: Network) -> None:
        rows = [
            (b.kv, b.source_pu or 0.0, b.p_kw, b.q_kvar, b.gen_kw, b.gen_kvar, b.cap_kvar)
            for b in network.buses
        ]
        columns = np.array(rows, np.float64).T.copy()
        columns.flags.writeable = False
        self.kv, self.source_pu, self.p_kw, self.q_kvar = columns[:4]
        self.gen_kw, self.gen_kvar, self.cap_kvar = columns[4:]
        self.gen_factor = np.array([_FACTOR_OF[bus.gen_kind] for bus in network.buses])
        """Which of the estimate's factors its generation follows."""
