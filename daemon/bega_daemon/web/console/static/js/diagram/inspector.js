// The card for the selected bus, branch or switch, in the state that the diagram shows.

import { button, byId, h, quoted, render } from "../dom.js";
import { elementLink, named, violated, whereIs } from "../elements.js";
import * as format from "../format.js";
import { outageButtons } from "../outage.js";
import { field, mayOperate, solvable, state } from "../state.js";
import { acceptanceOf, acceptButton, acceptedBy, liftButton } from "../violations.js";

const CONTROL = { remote: "Remote", manual: "Manual: needs a crew", none: "Never advised to move" };

/** `onLeft` keeps the card off an element that lies on the right. */
export function drawInspector({ plan, view, network, flows }, picture, onLeft) {
  const card = byId("inspector");
  const { kind, id } = state.selected ?? {};
  const element = picture && kind && network[kind].get(id);
  card.hidden = !element;
  if (!element) return;
  card.classList.toggle("left", Boolean(onLeft));
  const flow = view.at === "now" ? flows?.now : flows?.later;
  const facts = { bus: busFacts, branch: branchFacts, switch: switchFacts }[kind](
    element,
    picture,
    flow,
  );
  const isAccepted = kind !== "switch" && state.live.status.limits.accepted.includes(id);
  if (isAccepted) facts.push(["Accepted", acceptedBy(id)]);
  render(
    card,
    h(
      "header",
      {},
      h(
        "h3",
        {},
        `${format.capitalised(element.kind ?? kind)} `,
        named(kind, id, { most: Infinity }),
      ),
      button("✕", "deselect", { "aria-label": "Close", class: "link" }),
    ),
    h(
      "dl",
      {},
      facts.filter(Boolean).map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]),
    ),
    kind === "switch" && h("div.buttons", {}, switchButtons(id, picture, plan)),
    kind !== "switch" && acceptanceButtons(kind, id, plan),
    h(
      "div.buttons",
      { "data-key": "outage" },
      outageButtons(kind, element, plan),
      solvable() &&
        kind !== "switch" &&
        button("Take out in what-if", "what-if-work", { "data-key": `${kind}:${id}` }),
    ),
  );
}

function acceptanceButtons(kind, id, { advisory, whatIf }) {
  if (!mayOperate() || whatIf) return null;
  if (acceptanceOf(id)) return h("div.buttons", {}, liftButton(kind, id, "Lift acceptance…"));
  const isBroken = advisory?.before?.violations
    .map(violated)
    .some((each) => each.kind === kind && each.id === id);
  return isBroken && h("div.buttons", {}, acceptButton(kind, id, "Accept violation…"));
}

function busFacts(bus, { fedBy }, flow) {
  const solved = flow?.bus.get(bus.id);
  return [
    [
      "Supply",
      bus.source
        ? "Source"
        : fedBy.has(bus.id)
          ? ["through ", elementLink("branch", fedBy.get(bus.id).id)]
          : "Dead",
    ],
    ...voltages(bus, solved),
    ["Net load", format.kw(solved?.loadKw)],
  ];
}

function voltages(bus, solved) {
  if (!solved) return [["Voltage", "–"]];
  const { vPu, highPu, byPhase, unbalancePct } = solved;
  if (!byPhase) return [["Voltage", `${format.pu(vPu)}, ${format.kv(vPu * bus.kv)}`]];
  if (bus.secondary) return [["Secondary", `${format.number(vPu, 3)} to ${format.pu(highPu)}`]];
  const toNeutral = (pu) => `${format.pu(pu)}, ${format.kv((pu * bus.kv) / Math.sqrt(3))}`;
  return [
    ...phaseFacts(byPhase, (pu) => (pu == null ? h("b.warning", {}, "Dead") : toNeutral(pu))),
    unbalancePct != null && ["Unbalance", `${format.number(unbalancePct, 2)}%`],
  ];
}

const phaseFacts = (byPhase, show) =>
  Object.entries(byPhase).map(([phase, value]) => [`Phase ${phase}`, show(value)]);

function currents(branch, flow) {
  const solved = flow?.branch.get(branch.id);
  if (!solved) return [["Current", "–"]];
  const rating =
    solved.loadingPct == null ? "no rating" : `${format.percent(solved.loadingPct)} of rating`;
  if (!solved.byPhase) return [["Current", `${format.amps(solved.currentA)}, ${rating}`]];
  return [...phaseFacts(solved.byPhase, format.amps), ["Loading", format.capitalised(rating)]];
}

function branchFacts(branch, _picture, flow) {
  return [
    ["Joins", [elementLink("bus", branch.from), " and ", elementLink("bus", branch.to)]],
    branch.phases && ["Phases", `${branch.phases} only`],
    ...(branch.inService ? currents(branch, flow) : [["State", "Out of service"]]),
    flow?.tap.has(branch.id) && ["Tap", `${+flow.tap.get(branch.id).toFixed(1)}, as calculated`],
    [
      "Switches",
      branch.switches.length
        ? branch.switches.map(({ id }) => [elementLink("switch", id), " "])
        : "None",
    ],
  ];
}

function switchFacts({ id, branch, control, normallyClosed }, { open, unknown, locked }, flow) {
  const tag = state.live.status.tags.find((each) => each.switch === id);
  const position = unknown.has(id) || !field() ? "Unknown" : open.has(id) ? "Open" : "Closed";
  return [
    ["State", [h("b", {}, position), `, normally ${normallyClosed ? "closed" : "open"}`]],
    ["Place", whereIs(id)],
    ["Control", locked.has(id) && !tag ? "Locked" : CONTROL[control]],
    branch.phases && ["Phases", `${branch.phases} only`],
    ...(open.has(id) ? [] : currents(branch, flow)),
    tag && ["Tag", [quoted(tag.reason), " (", quoted(tag.actor), ")"]],
  ];
}

function switchButtons(id, { tagged }, plan) {
  const move = field()?.open.includes(id) ? "close" : "open";
  const live = mayOperate() && !plan.whatIf;
  const simulate = {
    "data-key": `${move} ${id}`,
    "data-id": id,
    "data-move": move,
    class: "simulate",
  };
  return [
    live &&
      button(tagged.has(id) ? "Remove tag…" : "Tag…", tagged.has(id) ? "untag" : "tag", {
        "data-key": id,
      }),
    solvable() && button("Lock in what-if", "what-if-lock", { "data-key": id }),
    live &&
      state.demo &&
      field() &&
      button(`${format.capitalised(move)} in the simulator`, "simulate", simulate),
  ];
}
