// One picture of the network: lines, then symbols, then labels in order of importance.

import { s } from "../dom.js";
import { nameOf, violated } from "../elements.js";
import * as format from "../format.js";
import { conducts, farEnd } from "../network.js";
import { clamp, Labels, textWidth } from "./labels.js";
import * as symbols from "./symbols.js";
import { distance } from "./viewport.js";

/** Pixels between buses from which each kind of detail is drawn. */
export const DETAIL = {
  busLabels: 15,
  closedSwitches: 22,
  phases: 30,
  lineEndSwitches: 48,
  everyLabel: 110,
};
const MOST_FLAGGED_VIOLATIONS = 2;
const MOST_FLAGGED_FAULTS = 4;
const LONGEST_NAME = 32;
const SELECTION_PX = 13;
const MOST_NAMED_UNKNOWN = 5;

/**
 * `picture` says what is true of the state on show: `open`, `locked`, `unknown`, `suspended`, `tagged`,
 * `fedBy`, `violations`, those `accepted`, the steps `toDo`, and what is `selected`. `covered` are boxes to keep labels off.
 */
export function paint(drawing, network, picture, viewport, covered) {
  const { pitch } = viewport;
  const labels = new Labels(
    viewport.size,
    pitch < 24 ? 10 : pitch < 48 ? 11 : pitch < 100 ? 12 : 13,
  );
  covered.forEach((box) => labels.addBox(box));
  const wanted = [];
  const label = (rank, options) =>
    viewport.contains(options.at) && wanted.push({ rank, ...options });
  const painter = { drawing, network, picture, viewport, labels, label };
  flagFaults(painter);
  const shapes = [lines(painter), buses(painter), switches(painter), selection(painter, wanted)];
  labels.placeAll(wanted);
  return [shapes, s("g.labels", {}, labels.placed)];
}

/** A label's lines: the name, or else the id, as `worded` puts it; and the id under a name. */
function naming(kind, id, worded = (text) => text) {
  const name = nameOf(kind, id);
  return {
    text: worded(format.shortened(name || id, name ? LONGEST_NAME : undefined)),
    id: name && format.shortened(id),
    byId: worded(`(${format.shortened(id)})`),
  };
}

function flagFaults({ drawing, picture: { faults }, viewport, label }) {
  const worded = (text) => (faults.sure ? `✕ Fault: ${text}` : `Fault? ${text}`);
  for (const place of faults.places.slice(0, MOST_FLAGGED_FAULTS)) {
    const at = placeOf(drawing, place);
    const flag = { ...naming(place.kind, place.id, worded), radius: 4, kind: "alarm", flag: true };
    if (at) label(0.5, { ...flag, at: viewport.project(at) });
  }
}

const isDense = (drawing, viewport) => viewport.pitch < 12 && drawing.bus.size > 300;

/** Where an element is drawn, if it is. */
export function placeOf(drawing, { kind, id }) {
  const shape = drawing[kind].get(id);
  if (kind !== "branch" || !shape) return shape?.at;
  const [a, b] = (shape.connectors[0] ?? shape).line.slice(-2);
  return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
}

function lines({ drawing, network, picture, viewport, labels, label }) {
  const overloads = picture.violations.filter(({ kind }) => kind === "overload");
  const overloaded = new Set(overloads.map(({ element }) => element));
  const accepted = new Set(
    picture.accepted.filter(({ kind }) => kind === "overload").map(({ element }) => element),
  );
  const traced = wayToSource(network, picture);
  const paths = {
    suspended: "",
    traced: "",
    idle: "",
    live: "",
    lateral: "",
    dead: "",
    accepted: "",
    overloaded: "",
    link: "",
  };
  for (const { id, line, connectors } of drawing.branch.values()) {
    const branch = network.branch.get(id);
    const kind = overloaded.has(id)
      ? "overloaded"
      : accepted.has(id)
        ? "accepted"
        : lineKind(branch, picture);
    const runs = [line, ...connectors.map((stub) => stub.line)]
      .filter((run) => run.length)
      .map((run) => run.map(viewport.project));
    for (const run of runs) {
      if (!mayShow(run, viewport)) continue;
      paths[kind] += symbols.polyline(run);
      if (traced.has(branch)) paths.traced += symbols.polyline(run);
      if (branch.switches.some((each) => picture.suspended.has(each.id)))
        paths.suspended += symbols.polyline(run);
      labels.addLine(run);
    }
    if (
      branch.phases &&
      line.length &&
      viewport.pitch >= DETAIL.phases &&
      !isService(branch, network)
    ) {
      const at = viewport.project(placeOf(drawing, { kind: "branch", id }));
      label(7, { text: branch.phases, at, radius: 2, kind: "minor" });
    }
    const noted = branch.switches.some((each) =>
      picture.toDo.some((step) => step.switch === each.id),
    );
    if (connectors.length === 2 && (noted || kind !== "idle")) {
      const link = runs.map((run) => run[1]);
      paths.link += symbols.polyline(link);
      labels.addLine(link);
    }
    if (viewport.pitch >= DETAIL.closedSwitches) {
      connectors.forEach((stub, n) =>
        label(6, {
          ...naming("bus", stub.far_bus, (text) => `to ${text}`),
          at: runs[n][1],
          radius: 2,
          kind: "minor",
        }),
      );
    }
  }
  const drawnAccepted = picture.accepted.filter((each) =>
    drawing[violated(each).kind].has(each.element),
  );
  for (const violation of drawnAccepted.slice(0, MOST_FLAGGED_VIOLATIONS)) {
    const { kind, id } = violated(violation);
    const figure = violation.value == null ? "" : `${format.excess(violation)}, `;
    label(2, {
      ...naming(kind, id, (text) => `◆ ${text}: ${figure}accepted`),
      at: viewport.project(placeOf(drawing, { kind, id })),
      radius: 4,
      kind: "warning",
      flag: true,
    });
  }
  for (const violation of overloads
    .filter(({ element }) => drawing.branch.has(element))
    .slice(0, MOST_FLAGGED_VIOLATIONS)) {
    const at = viewport.project(placeOf(drawing, { kind: "branch", id: violation.element }));
    label(2, {
      ...naming("branch", violation.element, (text) => `▲ ${text}: ${format.excess(violation)}`),
      at,
      radius: 4,
      kind: "alarm",
      flag: true,
    });
  }
  const r = clamp(viewport.pitch * 0.16, 4, 9);
  const transformers = drawing.transformers.map(({ id, at, towards }) => {
    const branch = network.branch.get(id);
    // There, the branch stands for the grid's own impedance.
    if (network.unbalanced && network.bus.get(branch.from).source) return null;
    const small = isService(branch, network);
    if (small && viewport.pitch < DETAIL.closedSwitches) return null;
    const size = small ? 0.6 * r : r;
    labels.addSymbol(viewport.project(at), 1.3 * size);
    return symbols.transformer(viewport.project(at), viewport.project(towards), size);
  });
  const drawn = Object.entries(paths).map(([kind, d]) => d && s("path.line", { class: kind, d }));
  return [s("g", { class: isDense(drawing, viewport) && "fine" }, drawn), transformers];
}

/** Whether it feeds a secondary, of which a feeder has hundreds. */
const isService = ({ from, to }, network) => [from, to].some((id) => network.bus.get(id).secondary);

/** Dead if neither end has supply; idle if a switch keeps it from carrying load. */
function lineKind(branch, { open, fedBy }) {
  if (!fedBy.has(branch.from) && !fedBy.has(branch.to)) return "dead";
  if (!conducts(branch, open)) return "idle";
  return branch.phases ? "lateral" : "live";
}

function mayShow(run, { size }) {
  return size.every(
    (length, axis) => run.some((p) => p[axis] >= 0) && run.some((p) => p[axis] <= length),
  );
}

/** The branches through which a selected bus is fed. */
function wayToSource(network, { selected, fedBy }) {
  const way = new Set();
  for (
    let bus = selected?.kind === "bus" ? selected.id : null;
    fedBy.get(bus);
    bus = farEnd(fedBy.get(bus), bus)
  ) {
    way.add(fedBy.get(bus));
  }
  return way;
}

function buses({ drawing, network, picture, viewport, labels, label }) {
  const { pitch } = viewport;
  const r = Math.round(2 * clamp(pitch * 0.1, isDense(drawing, viewport) ? 1 : 2, 4.5)) / 2;
  const offLimits = picture.violations.filter(
    ({ kind, element }) => kind !== "overload" && drawing.bus.has(element),
  );
  const violationAt = new Map(offLimits.map((violation) => [violation.element, violation]));
  const paths = { bus: "", "dead-bus": "", "off-limits": "" };
  const sources = [];
  const flaggedDead = new Set();
  const widths = [...drawing.bus.keys()]
    .slice(-50)
    .map((id) => textWidth(naming("bus", id).text, `${labels.fontPx}px`));
  const roomForAll = viewport.scale[0] >= widths.sort((a, b) => a - b)[widths.length >> 1] + 10;
  // Where ids would run together, only the buses that one finds one's way by are named.
  const isLandmark = (bus) =>
    (bus.branches.length !== 2 && !bus.secondary) ||
    bus.branches.some((branch) =>
      branch.switches.some(
        ({ id }) => picture.open.has(id) || picture.toDo.some((step) => step.switch === id),
      ),
    );
  for (const { id, at: place } of drawing.bus.values()) {
    const at = viewport.project(place);
    if (!viewport.contains(at, 20)) continue;
    const bus = network.bus.get(id);
    const violation = violationAt.get(id);
    const dead = !picture.fedBy.has(id);
    const radius = bus.source
      ? clamp(pitch * 0.28, 7, 13)
      : violation
        ? r + 2.5
        : dead
          ? r + 0.5
          : r;
    labels.addSymbol(at, radius, !bus.source && !violation);
    if (bus.source) sources.push(symbols.source(at, radius));
    else if (violation)
      paths["off-limits"] += symbols.triangle(at, radius, violation.kind === "overvoltage");
    else paths[dead ? "dead-bus" : "bus"] += symbols.dot(at, radius);

    const words = naming("bus", id);
    if (violation && violation === offLimits.find(({ kind }) => kind === violation.kind)) {
      const sign = format.sign(violation.kind);
      label(2, {
        ...naming("bus", id, (text) => `${sign} ${text}: ${format.excess(violation)}`),
        at,
        radius,
        kind: "alarm",
        flag: true,
      });
    } else if (bus.source) label(3, { ...words, at, radius, kind: "bus", bold: true, reach: 1 });
    else if (pitch >= DETAIL.busLabels && (roomForAll || isLandmark(bus))) {
      label(5, {
        ...words,
        at,
        radius,
        kind: "bus",
        sway: roomForAll ? 0.45 * viewport.scale[0] : Infinity,
      });
    }
    if (dead && !flaggedDead.has(id)) {
      const size = markSection(bus, network, picture.fedBy, flaggedDead);
      label(2, {
        text: `Dead: ${format.count(size, "bus", "buses")}`,
        at,
        radius,
        kind: "warning",
        flag: true,
      });
    }
  }
  return [Object.entries(paths).map(([kind, d]) => d && s("path", { class: kind, d })), sources];
}

/** Add to `seen` the dead buses that adjoin one, and count them. */
function markSection(first, network, fedBy, seen) {
  const section = new Set([first.id]);
  for (const id of section) {
    seen.add(id);
    for (const branch of network.bus.get(id).branches)
      if (!fedBy.has(farEnd(branch, id))) section.add(farEnd(branch, id));
  }
  return section.size;
}

function switches({ drawing, network, picture, viewport, labels, label }) {
  const { pitch } = viewport;
  const r = clamp(pitch * 0.15, isDense(drawing, viewport) ? 2 : 3, 7);
  const plainR = Math.round(2 * clamp(pitch * 0.085, 2.5, 6)) / 2;
  const special = [];
  const rings = labels.rivals;
  let plain = "";
  for (const { id, at: place } of drawing.switch.values()) {
    let at = viewport.project(place);
    if (!viewport.contains(at, 20)) continue;
    const steps = picture.toDo.filter((step) => step.switch === id);
    const facts = {
      id,
      open: picture.open.has(id),
      unknown: picture.unknown.has(id),
      locked: picture.locked.has(id),
      toMove: steps.length > 0,
    };
    const words = naming("switch", id);
    if (!facts.open && !facts.unknown && !facts.locked && !facts.toMove) {
      const { end, control, branch } = network.switch.get(id);
      const onABus = [branch.from, branch.to].some(
        (bus) =>
          drawing.bus.has(bus) &&
          distance(at, viewport.project(drawing.bus.get(bus).at)) < 2 * plainR + 2,
      );
      if (
        control === "none" ||
        onABus ||
        pitch < (end === "both" ? DETAIL.closedSwitches : DETAIL.lineEndSwitches)
      )
        continue;
      plain += symbols.square(at, plainR);
      labels.addSymbol(at, plainR, true);
      if (pitch >= DETAIL.everyLabel) label(7, { ...words, at, radius: plainR, kind: "minor" });
      continue;
    }
    const size = facts.toMove || facts.unknown ? Math.max(r, 4.5) : r;
    const radius = facts.toMove ? size + 6.5 : facts.locked ? 2 * size : size + 1;
    if (facts.toMove) {
      // One that hid another would show a closed switch under the order to close.
      at = rings.reduce((spot, ring) => clearOf(ring, spot, 2 * radius), at);
      rings.push(at);
    }
    special[facts.toMove ? "push" : "unshift"](symbols.switchSymbol(at, size, facts));
    labels.addSymbol(at, radius);
    if (facts.toMove) {
      const orders = steps.map((step) =>
        picture.whatIf
          ? `would ${step.action}`
          : `${step.number} ${format.capitalised(step.action)}`,
      );
      const lead = steps.some((step) => step.number === picture.leadStep);
      label(lead ? 0 : 2 - 1 / steps[0].number, {
        ...naming("switch", id, (text) => `${orders.join(", ")} ${text}`),
        at,
        radius,
        kind: lead ? "move lead" : "move",
        flag: true,
      });
    } else if (facts.unknown && picture.unknown.size > MOST_NAMED_UNKNOWN) {
      if (pitch >= DETAIL.everyLabel) label(7, { ...words, at, radius, kind: "minor" });
    } else if (facts.locked || facts.unknown) {
      const word = facts.unknown ? "unknown" : picture.tagged.has(id) ? "tagged" : "locked";
      label(3, {
        ...naming("switch", id, (text) => `${text} ${word}`),
        at,
        radius,
        kind: "warning",
        bold: true,
        reach: 2,
      });
    } else if (pitch >= DETAIL.busLabels / 1.5)
      label(4, { ...words, at, radius, kind: "open", reach: 1 });
  }
  return [plain && s("path.closed-switches", { d: plain }), special];
}

function clearOf(other, at, gap) {
  if (distance(at, other) >= gap) return at;
  const angle = Math.atan2(at[1] - other[1], at[0] - other[0]);
  return [other[0] + gap * Math.cos(angle), other[1] + gap * Math.sin(angle)];
}

/** Corners round the selected element, whose label is then always shown. */
function selection({ drawing, picture, viewport, labels, label }, wanted) {
  const place = picture.selected && placeOf(drawing, picture.selected);
  if (!place) return null;
  const at = viewport.project(place);
  labels.addSymbol(at, SELECTION_PX + 1);
  const own = wanted.find((options) => distance(options.at, at) === 0);
  const prominent = {
    rank: 0,
    radius: SELECTION_PX,
    flag: true,
    bold: true,
    reach: undefined,
    sway: Infinity,
  };
  if (own) Object.assign(own, prominent);
  else
    label(0, {
      ...naming(picture.selected.kind, picture.selected.id),
      at,
      kind: "bus",
      ...prominent,
    });
  return s("path.selection", { d: symbols.square(at, SELECTION_PX) });
}
