// An unplanned loss of supply: where its fault may be, and what an operator says of it.

import { ask, reportFailure, send } from "./actions.js";
import { button, h, on, quoted } from "./dom.js";
import { elementLink, named } from "./elements.js";
import * as format from "./format.js";
import { field, mayOperate, restoration, state } from "./state.js";

const MOST_SUSPECTS = 6;
const MOST_DARK = 4;

export const OUTAGE_WORDS = {
  unconfirmed: "Outage",
  restore: "Restore",
  awaiting_repair: "Fault isolated",
  way_back: "Way back",
  no_feasible: "Outage",
  no_advice: "Outage",
};

const path = (id, verb) => `api/v1/restoration/${encodeURIComponent(id)}/${verb}`;

// Each names the outage that was on screen, so that a further trip meanwhile makes it fail.
on("confirm-fault", ({ outage, kind, id }) =>
  ask({
    title: [`Confirm the fault on ${kind} `, named(kind, id)],
    detail:
      "The restoration will energise all that is dead outside this section. If the fault is elsewhere, a step may close onto it.",
    verb: "Confirm",
    optional: true,
    submit: (reason) =>
      send(path(outage, "confirm"), "POST", { faults: [`${kind}:${id}`], reason }),
  }),
);

on("confirm-suspects", ({ outage }) => {
  const places = restoration().outage.location.suspects.map(({ place }) => place);
  const faults = places.map(({ kind, id }) => `${kind}:${id}`);
  ask({
    title: `Confirm that the fault is within these ${places.length} sections`,
    detail:
      "The restoration will isolate them all, and energise all that is dead outside them. If an indicator is wrong, a step may close onto the fault. Once it is found, mark its place to restore the rest.",
    verb: "Confirm",
    optional: true,
    submit: (reason) => send(path(outage, "confirm"), "POST", { faults, reason }),
  });
});

on("report-repair", ({ key }) =>
  ask({
    title: ["Report the repair of ", placesOf(restoration().outage.places, false)],
    detail: "The way back will energise it. Every crew must be clear, and every earth removed.",
    verb: "Report repair",
    optional: true,
    submit: (reason) => send(path(key, "repair"), "POST", { reason }),
  }),
);

on("dismiss-outage", ({ key }) =>
  ask({
    title: "Dismiss this outage",
    detail:
      "The present state is taken for intended, and plans to save loss resume. They may close any open switch between live buses: first tag those that must stay open.",
    verb: "Dismiss",
    submit: (reason) => send(path(key, "dismiss"), "POST", { reason }),
  }),
);

on("simulate-fault", ({ id, shorted }) =>
  send("demo/short", "POST", { branch: id, shorted: shorted === "true" })
    .then(keepShorted)
    .catch(reportFailure),
);

const keepShorted = ({ shorted }) => Object.assign(state, { shorted });

function placesOf(places, linked = true) {
  return places.map(({ kind, id }, index) => [
    index > 0 && " and ",
    `${kind} `,
    linked ? elementLink(kind, id) : named(kind, id),
  ]);
}

function confirmButton(label, outage, { kind, id }) {
  return button(label, "confirm-fault", {
    "data-key": `${outage.id} ${kind} ${id}`,
    "data-outage": outage.id,
    "data-kind": kind,
    "data-id": id,
  });
}

function faultButton(id) {
  const shorted = !state.shorted.includes(id);
  return button(shorted ? "Fault in the simulator" : "Repair in the simulator", "simulate-fault", {
    "data-key": `${shorted} ${id}`,
    "data-id": id,
    "data-shorted": shorted,
    class: "simulate",
  });
}

/** For the card of a bus, a branch, or a switch, which stands for its branch. */
export function outageButtons(kind, element, plan) {
  if (!mayOperate() || plan.whatIf || !field()) return null;
  const place =
    kind === "switch" ? { kind: "branch", id: element.branch.id } : { kind, id: element.id };
  const { outage } = restoration();
  const dead = outage?.[place.kind === "bus" ? "dark_buses" : "dead_branches"].includes(place.id);
  return [
    dead && confirmButton("The fault is here…", outage, place),
    state.demo && place.kind === "branch" && faultButton(place.id),
  ];
}

/** The banner's headline while there are no steps. */
export function outageHeadline({ status, outage }) {
  const dark = `${format.count(outage.dark_buses.length, "bus", "buses")} without supply`;
  const aside = {
    unconfirmed: "confirm where the fault is",
    awaiting_repair: "waiting for the repair",
    no_feasible: "no safe steps were found",
    no_advice: "nothing can be advised",
  }[status];
  return [outage.dark_buses.length ? dark : "All supplied", h("span.quiet", {}, ` · ${aside}`)];
}

/** Above the steps: what tripped, and who has said what. */
export function outageSummary({ outage }) {
  const { began_at, tripped, statement, places } = outage;
  const trips = tripped.map((id, index) => [index > 0 && ", ", elementLink("switch", id)]);
  // Without tokens every operator is "local", which tells nothing.
  const who = statement?.actor !== "local" && [" by ", quoted(statement?.actor ?? "")];
  const by = statement && [who, ` at ${format.clock(statement.time)}`];
  return h(
    "div.outage",
    {},
    h(
      "p",
      {},
      h("b", {}, `${field() ? "Outage" : "As last seen: outage"} since `),
      h("b", {}, format.clock(began_at)),
      tripped.length > 0 && [" · switch ", trips, " opened"],
    ),
    statement?.event === "repaired" && h("p", {}, "✓ Repair reported", by),
    places.length > 0 &&
      h("p", {}, "Fault on ", placesOf(places), by ? [", confirmed", by] : ", confirmed earlier"),
  );
}

/** In the place of the steps, until the fault's place is confirmed. */
export function whereItMayBe({ outage }) {
  const { text, suspects, suspects_omitted, indicated, contradictory } = outage.location;
  const items = suspects.slice(0, MOST_SUSPECTS).map(({ place, section }) => {
    const more = section.buses.length + section.branches.length - 1;
    return h(
      "li",
      { "data-key": `${place.kind} ${place.id}` },
      h(
        "span",
        {},
        `${format.capitalised(place.kind)} `,
        elementLink(place.kind, place.id),
        more > 0 && h("span.quiet", {}, ` and ${more} more in its section`),
      ),
      mayOperate() && confirmButton("Confirm…", outage, place),
    );
  });
  const rest = suspects.length + suspects_omitted - items.length;
  // The rest can be restored while a patrol looks for the very place.
  const isBounded = suspects.length > 1 && indicated.length > 0 && !suspects_omitted;
  const all = { "data-key": `all ${outage.id}`, "data-outage": outage.id };
  return h(
    "section.suspects",
    { "data-key": "suspects" },
    h("h3", {}, "Where is the fault?"),
    h("p", { class: contradictory && "caution" }, contradictory && "◆ ", quoted(text)),
    h("ul", {}, items),
    rest > 0 && h("p", {}, `and ${format.number(rest, 0)} more`),
    isBounded &&
      !contradictory &&
      mayOperate() &&
      h("div.buttons", {}, button("Not found yet: isolate them all…", "confirm-suspects", all)),
    h(
      "p.quiet",
      {},
      "No steps are given until you confirm. If the fault is elsewhere, pick a dead line or bus on the diagram.",
    ),
  );
}

function darkInWords({ buses, load_kw, customers, text }) {
  const more = buses.length > 1 && ` and ${buses.length - 1} more`;
  const who = customers ? `, ${format.count(customers, "customer")}` : "";
  const area = h("b", {}, "Bus ", named("bus", buses[0]), more, `, ${format.kw(load_kw)}${who}. `);
  return [area, quoted(text)];
}

/** Who stays without supply, and why. */
export function darkAreas({ dark }) {
  const items = dark.slice(0, MOST_DARK).map((area) => {
    const show = { class: "link", "data-kind": "bus", "data-id": area.buses[0] };
    return h("li", {}, darkInWords(area), " ", button("Show", "select", show));
  });
  return (
    dark.length > 0 &&
    h(
      "section.dark",
      { "data-key": "dark" },
      h("h3", {}, "Left without supply"),
      h("ul", {}, items),
      dark.length > MOST_DARK && h("p", {}, `and ${dark.length - MOST_DARK} more areas`),
    )
  );
}

/** For planned work: how to return once it is done. */
export function stepsBack({ steps_back = [] }) {
  const items = steps_back.map(({ action, switch: id }, index) =>
    h("li", {}, `${index + 1}. Would ${action} `, elementLink("switch", id)),
  );
  return (
    items.length > 0 &&
    h("section", { "data-key": "back" }, h("h3", {}, "Steps back"), h("ol", {}, items))
  );
}

export function outageFooter({ id, issued_at, steps, not_checked, outage }, leads = true) {
  const act = (label, action) => mayOperate() && button(label, action, { "data-key": outage.id });
  return [
    steps.length > 0 && h("p", {}, h("b", {}, "Not checked: "), not_checked.join(", "), "."),
    leads && h("p.quiet", {}, `Advice ${id}, since ${format.clock(issued_at)}`),
    state.demo && mayOperate() && !steps.length && state.shorted.map(faultButton),
    h(
      "div.buttons",
      {},
      outage.statement?.event === "fault_confirmed" && act("Report repair…", "report-repair"),
      act(steps.length ? "Dismiss…" : "Dismiss outage…", "dismiss-outage"),
      steps.length > 0 && button("Print sheet", "print"),
    ),
  ];
}

/** The sheet's facts about a restoration. */
export function outageFacts({ outage, unsupplied_kw, dark }, stamp) {
  const { began_at, statement, dark_buses, dark_kw } = outage;
  const word = statement.event === "repaired" ? "Repair reported" : "Fault confirmed";
  const places = outage.places.length ? outage.places : statement.places;
  return [
    ["Outage", `${outage.id}, since ${stamp(began_at)}`],
    [
      word,
      [placesOf(places, false), ", by ", quoted(statement.actor), `, ${stamp(statement.time)}`],
    ],
    [
      "Without supply now",
      `${format.count(dark_buses.length, "bus", "buses")}, ${format.kw(dark_kw)}`,
    ],
    [
      "Without supply after",
      [format.kw(unsupplied_kw), dark.map((area) => h("p", {}, darkInWords(area)))],
    ],
  ];
}
