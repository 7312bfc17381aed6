// What the diagram asks the daemon for: the shapes of the part on show, and its power flows.

import { url } from "../api.js";
import { worstFirst } from "../format.js";
import { Resource } from "../resource.js";
import { afterMoves, field, state } from "../state.js";
import { violated } from "../steps.js";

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
    bus: keyed(flow.buses.map(([id, vPu, loadKw]) => ({ id, vPu, loadKw }))),
    branch: keyed(flow.branches.map(([id, currentA, loadingPct]) => ({ id, currentA, loadingPct }))),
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
/** The buses that were of interest when that was last decided. */
let considered = new Set();

/** The drawing, or null while it is made. It changes only for something that it does not show. */
export function drawingFor({ plan, network }) {
  if (!network) return null;
  const get = () =>
    drawings.get(url("console/drawing", { style: network.hasMap ? state.style : "schematic", around }), {
      basis: state.live.status.network_hash,
    });
  if (network.drawnWhole) {
    around = [];
    return get();
  }
  const wanted = busesOfInterest(plan, network);
  const fresh = wanted.filter((bus) => !considered.has(bus));
  const drawing = considered.size || !fresh.length ? get() : null;
  if (fresh.some((bus) => !drawing?.bus.has(bus))) {
    around = wanted;
    considered = new Set(wanted);
    return get();
  }
  return drawing;
}

function busesOfInterest({ advisory, steps }, network) {
  const worst = worstFirst(advisory?.before?.violations ?? []).slice(0, 1);
  const dead = (advisory?.notes ?? []).filter(({ code }) => code === "dead_section");
  const elements = [
    state.selected,
    ...steps.map((step) => ({ kind: "switch", id: step.switch })),
    ...worst.map(violated),
    ...dead.map((note) => ({ kind: "bus", id: note.buses[0] })),
  ];
  const buses = elements.filter(Boolean).flatMap((element) => network.busesOf(element));
  return [...new Set(buses)].slice(0, MOST_ANCHORS);
}

/** The flows now, and later: after the chosen step, or else after all of them. */
export function flowsFor({ plan, view, drawing }) {
  if (!drawing || !field()) return null;
  const moves = view.at === "now" ? plan.toDo : view.moves;
  const now = new Set(field().open);
  const later = afterMoves(now, moves);
  const query = {
    around,
    close: [...now].filter((id) => !later.has(id)),
    open: [...later].filter((id) => !now.has(id)),
    load_pct: plan.loadPct,
  };
  return flows.get(url("console/flows", query), {
    basis: JSON.stringify([state.live.status.network_hash, field().open]),
    version: state.live.advisory.checked_at,
  });
}
