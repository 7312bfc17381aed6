// The diagram's frame: which state it shows, its controls, and what a click on it selects.

import { button, byId, h, on, render } from "../dom.js";
import * as format from "../format.js";
import { catalogue } from "../network.js";
import { marked } from "../restoration.js";
import { afterMoves, field, restoration, shownPlan, state, update } from "../state.js";
import { drawInspector } from "./inspector.js";
import { DETAIL, paint, placeOf } from "./paint.js";
import { watchSearch } from "./search.js";
import { drawings } from "./sources.js";
import { legend } from "./symbols.js";
import { distance, Viewport } from "./viewport.js";

const PICK_PX = 14;

const viewport = new Viewport();
let scene = null;
let fittedTo = null;
let toReveal = null;
/** What had the focus at a selection. The card takes it once shown, unless it has moved on. */
let focusFrom = null;
let frame = 0;

/** Bring an element into view, as soon as a drawing has it. */
export function reveal(element) {
  toReveal = element;
  update();
}

function select(element) {
  update({ selected: element });
  reveal(element);
  focusFrom = document.activeElement;
}

function repaint() {
  frame ||= requestAnimationFrame(() => {
    frame = 0;
    drawDiagram(scene);
  });
}

function deselect() {
  if (byId("inspector").contains(document.activeElement)) byId("canvas").focus();
  update({ selected: null });
}

on("select", ({ kind, id }) => select({ kind, id }));
on("deselect", deselect);
on("view", ({ key }) => update({ view: { plan: shownPlan().id, at: key } }));
on("enlarge", () => update({ enlarged: !state.enlarged }));
on("style", ({ key }) => {
  localStorage.setItem("bega.style", key);
  update({ style: key });
});
for (const [action, factor] of [
  ["zoom-in", 1.5],
  ["zoom-out", 1 / 1.5],
  ["fit", 0],
]) {
  on(action, () => {
    viewport.zoom(factor);
    repaint();
  });
}
document.addEventListener("keydown", (event) => {
  if (event.key !== "Escape" || event.target.closest("dialog, input")) return;
  if (state.selected) deselect();
  else update({ view: { plan: null, at: "now" } });
});
viewport.attach(byId("canvas"), repaint, (pixel) => update({ selected: nearest(pixel) }));
watchSearch(select);
export function drawDiagram(latest) {
  scene = latest;
  const { plan, view, network, drawing } = scene;
  drawControls(plan, view, network);
  render(byId("legend"), legend(network?.unbalanced));
  byId("stage").dataset.shows = shownKind(plan, view);
  render(byId("caption"), caption(scene));
  if (!drawing) {
    render(byId("canvas"));
    drawInspector(scene, null);
    return;
  }
  const stage = byId("canvas").getBoundingClientRect();
  viewport.resize(stage.width, stage.height);
  if (fittedTo !== drawing) {
    const lines = [...drawing.branch.values()].flatMap(({ line, connectors }) => [
      line,
      ...connectors.map((stub) => stub.line),
    ]);
    viewport.show(
      [...[...drawing.bus.values()].map(({ at }) => at), ...lines.flat()],
      drawing.style === "schematic",
    );
    fittedTo = drawing;
    toReveal ??= state.selected;
  }
  const target = toReveal && placeOf(drawing, toReveal);
  if (target) viewport.reveal(target, DETAIL.busLabels);
  toReveal = null;

  const picture = pictureOf(scene);
  const selectedAt = state.selected && placeOf(drawing, state.selected);
  drawInspector(scene, picture, selectedAt && viewport.project(selectedAt)[0] > 0.6 * stage.width);
  if (focusFrom && [focusFrom, document.body].includes(document.activeElement))
    byId("inspector").focus();
  focusFrom = null;
  const covered = [...byId("caption").children, byId("inspector")].map((element) => {
    const { x, y, width, height } = element.getBoundingClientRect();
    return { x: x - stage.x, y: y - stage.y, width, height };
  });
  render(byId("canvas"), paint(drawing, network, picture, viewport, covered));
}

function pictureOf({ plan, view, network }) {
  const known = field() ??
    state.lastSeen ?? { open: network.normallyOpen, locked: [], unknown: [], suspended: [] };
  const open = afterMoves(known.open, view.moves);
  const tagged = new Set(state.live.status.tags.map((tag) => tag.switch));
  return {
    open,
    tagged,
    locked: new Set([...known.locked, ...tagged, ...(plan.whatIf ? state.whatIf.locked : [])]),
    unknown: new Set(known.unknown),
    suspended: new Set(field()?.suspended),
    fedBy: network.supply(open),
    violations: format.worstFirst(view.figures?.violations ?? []),
    // A step has no figures for them, so there they are marked without one.
    accepted:
      view.figures?.accepted ??
      plan.advisory?.before?.accepted.map(({ kind, element }) => ({ kind, element })) ??
      [],
    faults: marked(restoration() ?? {}),
    toDo: plan.toDo,
    leadStep:
      view.step?.number ?? (view.at === "now" && !plan.whatIf ? plan.toDo[0]?.number : null),
    whatIf: plan.whatIf,
    selected: state.selected,
  };
}

function drawControls({ advisory, toDo, whatIf }, view, network) {
  const choice =
    (action, chosen) =>
    (label, key, usable = true) =>
      button(label, action, {
        "data-key": key,
        "aria-pressed": key === chosen,
        "aria-disabled": !usable,
      });
  const [viewButton, styleButton] = [choice("view", view.at), choice("style", state.style)];
  render(
    byId("views"),
    viewButton(whatIf ? "Before" : "Now", "now"),
    viewButton(
      whatIf ? "After" : advisory?.best_effort ? "Best effort" : "Recommended",
      "advised",
      toDo.length > 0,
    ),
  );
  byId("enlarge").ariaPressed = String(state.enlarged);
  document.body.classList.toggle("enlarged", state.enlarged);
  render(
    byId("styles"),
    network?.hasMap && [styleButton("Map", "map"), styleButton("Schematic", "schematic")],
  );
}

function caption({ plan, view, network, drawing }) {
  if (!state.live) return null;
  if (!drawing) {
    const error = catalogue.error || drawings.error;
    return h(
      "p.extent",
      {},
      error
        ? `The diagram could not be drawn. ${error}`
        : state.link === "up"
          ? "Drawing the network…"
          : "No diagram.",
    );
  }
  const part = `${format.number(drawing.bus.size, 0)} of ${format.count(network.bus.size, "bus", "buses")}`;
  return [
    h("p.shown", {}, shownInWords(plan, view)),
    drawing.bus.size < network.bus.size &&
      h("p.extent", {}, `${part}. Find an element to see its feeder.`),
  ];
}

function shownKind(plan, view) {
  if (state.live && !field()) return "stale";
  if (plan.whatIf) return "what-if";
  return view.at === "now" ? "live" : "preview";
}

function shownInWords(plan, view) {
  if (!field()) {
    return state.lastSeen
      ? `Not live: as last seen at ${format.clock(state.lastSeen.time)}`
      : "Not live: the network file's normal state";
  }
  const short = plan.advisory.best_effort ? ", still outside limits" : "";
  const after = view.step ? `after step ${view.at}` : `after all steps${short}`;
  if (plan.whatIf) return `What-if, not advice: ${view.at === "now" ? "before any step" : after}`;
  if (view.at !== "now") return `Preview, not the present state: ${after}`;
  return field().suspended.length
    ? "Live. Where shaded, the data are in doubt and nothing is advised."
    : "Live";
}

/** The bus or switch at a pixel, or else the branch. */
function nearest(pixel) {
  const { drawing } = scene;
  if (!drawing) return null;
  const closest = (candidates) =>
    candidates.filter(({ away }) => away <= PICK_PX).sort((a, b) => a.away - b.away)[0];
  const symbols = ["bus", "switch"].flatMap((kind) =>
    [...drawing[kind].values()].map(({ id, at }) => ({
      kind,
      id,
      away: distance(pixel, viewport.project(at)),
    })),
  );
  const runs = [...drawing.branch.values()].flatMap(({ id, line }) =>
    line.slice(1).map((end, n) => ({
      kind: "branch",
      id,
      away: distanceToRun(pixel, viewport.project(line[n]), viewport.project(end)),
    })),
  );
  const found = closest(symbols) ?? closest(runs);
  return found ? { kind: found.kind, id: found.id } : null;
}

function distanceToRun(point, a, b) {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const along = Math.min(
    1,
    Math.max(0, ((point[0] - a[0]) * dx + (point[1] - a[1]) * dy) / (dx * dx + dy * dy)),
  );
  return distance(point, [a[0] + along * dx, a[1] + along * dy]);
}
