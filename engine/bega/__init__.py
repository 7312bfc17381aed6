"""Distribution network reconfiguration: model, power flow, search and switching plans.

The names here are the public ones; see docs/reference/library.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bega.advisory import Advisory, to_json
from bega.budget import Budget
from bega.cases import case
from bega.errors import InputError, NotConvergedError
from bega.loadings import Loadings
from bega.network import Branch, Bus, Network, Switch, TapChanger
from bega.rules import Limits, Rules

if TYPE_CHECKING:
    from bega.flow import Flow, power_flow
    from bega.search import count_configurations
    from bega.solving import solve

__all__ = [
    "Advisory",
    "Branch",
    "Budget",
    "Bus",
    "Flow",
    "InputError",
    "Limits",
    "Loadings",
    "Network",
    "NotConvergedError",
    "Rules",
    "Switch",
    "TapChanger",
    "case",
    "count_configurations",
    "power_flow",
    "solve",
    "to_json",
]

# These need numba, which is slow to import, and which a program may never use.
_ON_FIRST_USE = {
    "Flow": "flow",
    "power_flow": "flow",
    "count_configurations": "search",
    "solve": "solving",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module 'bega' has no attribute {name!r}")
        return getattr(import_module(f"bega.{_ON_FIRST_USE[name]}"), name)
