// What the diagram asks the daemon for: the shapes of the part on show, and its power flows.

import { url } from "../api.js";
import { violated } from "../elements.js";
import { worstFirst } from "../format.js";
import { Resource } from "../resource.js";
import { afterMoves, field, solvable, state } from "../state.js";

const MOST_ANCHORS = 60;

const keyed = (rows) => new Map(rows.map((row) => [row.id, row]));

export const drawings = new Resource({
  shape: ({ style, buses, branches, switches, transformers }) => ({
    style,
    bus: keyed(buses),
    branch: keyed(branches),
    switch: keyed(switches),
    transformers,
  }),
});

const solved = (flow) =>
  flow && {
    // In an unbalanced network, `vPu` is the lowest phase's and `currentA` the highest.
    bus: keyed(
      flow.buses.map(([id, vPu, loadKw, byPhase, highPu = vPu, unbalancePct]) => ({
        id,
        vPu,
        loadKw,
        byPhase,
        highPu,
        unbalancePct,
      })),
    ),
    branch: keyed(
      flow.branches.map(([id, currentA, loadingPct, byPhase]) => ({
        id,
        currentA,
        loadingPct,
        byPhase,
      })),
    ),
    tap: new Map(flow.taps),
  };

export const flows = new Resource({
  restMs: 1500,
  shape: ({ limits, now, later }) => ({
    limits: keyed(limits.map(([id, low, high]) => ({ id, low, high }))),
    now: solved(now),
    later: solved(later),
  }),
});

/** The buses whose feeders a large network's drawing was made for. */
let around = [];
let latest = null;

/** The drawing, or null while it is made. It changes only for something that it does not show. */
export function drawingFor({ plan, network }) {
  if (!network) return null;
  const wanted = network.drawnWhole ? [] : busesOfInterest(plan, network);
  if (network.drawnWhole || wanted.some((bus) => !around.includes(bus) && !latest?.bus.has(bus)))
    around = wanted;
  const drawing = drawings.get(
    url("console/drawing", { style: network.hasMap ? state.style : "schematic", around }),
    {
      basis: state.live.status.network_hash,
    },
  );
  latest = drawing ?? latest;
  return drawing;
}

function busesOfInterest({ advisory, steps }, network) {
  const busesOf = (elements) => elements.flatMap((element) => network.busesOf(element));
  // Of many buses in trouble, one that is already on show will do.
  const oneOf = (buses) => buses.find((bus) => latest?.bus.has(bus)) ?? buses.slice(0, 1);
  const buses = [
    busesOf(state.selected ? [state.selected] : []),
    busesOf(steps.map((step) => ({ kind: "switch", id: step.switch }))),
    oneOf(busesOf(worstFirst(advisory?.before?.violations ?? []).map(violated))),
    oneOf(busesOf((advisory?.before?.accepted ?? []).map(violated))),
    oneOf(field() ? network.cutOff(field().open) : []),
  ];
  return [...new Set(buses.flat())].slice(0, MOST_ANCHORS);
}

/** The flows now, and later: after the chosen step, or else after all of them. */
export function flowsFor({ plan, view, network, drawing }) {
  if (!drawing || !solvable()) return null;
  const moves = view.at === "now" ? plan.toDo : view.moves;
  const now = new Set(field().open);
  const later = afterMoves(now, moves);
  const query = {
    around,
    close: [...now].filter((id) => !later.has(id)),
    open: [...later].filter((id) => !now.has(id)),
    load_pct: plan.loadPct,
  };
  const all = flows.get(url("console/flows", query), {
    basis: JSON.stringify([state.live.status.network_hash, field().open]),
    version: state.live.advisory.checked_at,
  });
  const doubted = network.below(new Set(field().suspended), now);
  return (
    all && {
      ...all,
      now: without(doubted, all.now, network),
      later: without(doubted, all.later, network),
    }
  );
}

/** The figures of feeders whose data are in doubt are guesses, and are not shown. */
function without(buses, flow, network) {
  if (!flow || !buses.size) return flow;
  const [bus, branch] = [new Map(flow.bus), new Map(flow.branch)];
  for (const id of buses) {
    bus.delete(id);
    for (const each of network.bus.get(id).branches) branch.delete(each.id);
  }
  return { bus, branch };
}
