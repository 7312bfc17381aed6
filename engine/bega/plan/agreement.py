"""The sweep's answer held against power-grid-model's. The two meet only here."""

import math

import numpy as np

from bega.check.state import State
from bega.errors import NotConvergedError
from bega.flow import power_flow

# Far above what the solvers' tolerances explain, and far below what would change advice.
_VOLTAGE_PU = 1e-4
_LOSS_SHARE, _LOSS_KW = 1e-3, 0.01


def losses_agree(sweep_kw: float, checked_kw: float) -> bool:
    """False if either is NaN."""
    return abs(sweep_kw - checked_kw) <= _LOSS_KW + _LOSS_SHARE * checked_kw


def loss_disagreement(state: State, sweep_kw: float) -> str | None:
    """How the state's loss differs from the sweep's, if it does. It completes "... because"."""
    if math.isnan(loss_kw := state.loss_kw):
        return "power-grid-model finds no solution for the proposed state"
    if not losses_agree(sweep_kw, loss_kw):
        return f"the sweep gives a loss of {sweep_kw:.3f} kW and power-grid-model {loss_kw:.3f}"
    return None


def disagreement(state: State) -> str | None:
    """As `loss_disagreement`, from a new sweep and with every bus voltage compared too."""
    network, standing = state.network, state.standing_taps
    if network.unbalanced:  # Its equivalent is not meant to agree, and decides nothing.
        return (
            "OpenDSS finds no solution for the proposed state"
            if math.isnan(state.loss_kw)
            else None
        )
    try:
        flow = power_flow(network.with_taps(standing, fixed=standing), state.open)
    except NotConvergedError:
        return "the sweep does not converge on the proposed state"
    if differs := loss_disagreement(state, flow.loss_kw):
        return differs
    v_pu = state.model.source_pu.copy()
    for feeder in state.feeders:
        if feeder.solution:
            v_pu[feeder.buses] = feeder.solution.v_pu
    gap_pu = np.abs(v_pu - flow.v_pu)
    if not gap_pu[bus := int(gap_pu.argmax())] <= _VOLTAGE_PU:
        label = network.label("bus", network.buses[bus].id)
        return (
            f"the sweep gives {flow.v_pu[bus]:.5f} pu at bus {label} "
            f"and power-grid-model {v_pu[bus]:.5f}"
        )
    return None
