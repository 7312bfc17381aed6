// The switching steps with their checks, and what else the advisory has to say.

import { reveal } from "./diagram/diagram.js";
import { button, byId, h, on, quoted, render } from "./dom.js";
import * as format from "./format.js";
import { mayOperate, shownPlan, shownView, state, update } from "./state.js";

const MOST_LISTED = 8;

on("choose-step", ({ key, id }) => {
  const plan = shownPlan();
  const at = shownView(plan).at === Number(key) ? "now" : Number(key);
  update({ view: { plan: plan.id, at } });
  reveal({ kind: "switch", id });
});

byId("plan-body").addEventListener("keydown", (event) => {
  const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const buttons = [...byId("plan-body").querySelectorAll("[data-action=choose-step]")];
  if (!move || !buttons.includes(event.target)) return;
  event.preventDefault();
  const next = buttons[buttons.indexOf(event.target) + move];
  next?.focus();
  if (next?.ariaPressed === "false") next.click();
});

let nextInView = null;

export function drawSteps({ plan, view, network }) {
  const { advisory, steps, toDo, whatIf } = plan;
  const title = whatIf ? "What-if: not advice" : "Switching steps";
  const progress = whatIf ? "do not switch" : steps.length > 0 && `${steps.length - toDo.length} of ${steps.length} done`;
  render(byId("plan-head"), h("h2", { id: "plan-title" }, title), h("span", {}, progress));
  render(
    byId("plan-body"),
    steps.length
      ? h("ol.steps", { "data-key": plan.id }, steps.map((step) => stepItem(step, plan, view, network)))
      : h("p.empty", {}, withoutSteps(plan)),
    advisory && [violations(advisory), notes(advisory)],
  );
  render(byId("plan-foot"), advisory && (whatIf ? button("Back to the live advice", "tab", { "data-key": "figures" }) : footer(advisory)));

  const next = `${plan.id} ${toDo.length}`;
  if (next !== nextInView) byId("plan-body").querySelector(".next")?.scrollIntoView({ block: "nearest" });
  nextInView = next;
}

function withoutSteps({ advisory, whatIf }) {
  if (!advisory) return ["lost", "up"].includes(state.link) ? "No steps are offered until the daemon gives current advice." : "";
  const lead = whatIf ? "There would be no steps. " : "No steps. ";
  return [h("b", {}, lead), quoted(advisory.reason)];
}

function stepItem(step, plan, view, network) {
  const next = !plan.whatIf && step === plan.toDo[0];
  const lines = [
    h("span.number", {}, step.done ? "✓" : step.number),
    h(
      "span.order",
      {},
      h("b", {}, plan.whatIf ? `Would ${step.action} ` : `${format.capitalised(step.action)} `, quoted(step.switch)),
      " ",
      h("span.where", {}, step.done ? "done" : quoted(network?.whereIs(step.switch))),
      step.needs_crew && !step.done && [" ", h("span.chip.warning", {}, "needs a crew")],
    ),
    !step.done && checks(step).map((line) => h("span.check", {}, line)),
    step.failures.map((failure) => h("span.check.alarm", {}, "▲ ", quoted(failure))),
  ];
  const chosen = { "data-key": step.number, "data-id": step.switch, "aria-pressed": view.at === step.number, class: "step" };
  const simulate = { "data-key": `${step.action} ${step.switch}`, "data-id": step.switch, "data-move": step.action, class: "simulate" };
  return h(
    "li",
    { "data-key": step.number, class: [step.done && "done", next && "next"], "aria-current": next ? "step" : null },
    step.done ? h("div.step", {}, lines) : button(lines, "choose-step", chosen),
    next && state.demo && mayOperate() && button("Carry out in the simulator", "simulate", simulate),
  );
}

/** What was found for a step: of the move itself, then of the state that it leaves. */
export function checks(step) {
  const across = `${format.kv(step.voltage_across_kv)}, ${format.degrees(step.angle_across_deg)} across`;
  const saving = step.saving_kw < 0 ? `adds ${format.kw(-step.saving_kw)}` : `saves ${format.kw(step.saving_kw)}`;
  const move = step.action === "close"
    ? `Loop ${format.amps(step.loop_current_a)} · ${across}`
    : `Loss ${format.kw(step.loss_kw)}${step.saving_kw == null ? "" : ` · ${saving}`}`;
  const verdict = step.violations.length ? `▲ ${format.count(step.violations.length, "limit")} still broken` : "✓ Within limits";
  const loading = step.max_loading_pct == null ? "" : ` · ${format.percent(step.max_loading_pct)} load`;
  return [move, `${verdict} · min ${format.pu(step.min_v_pu)}${loading}`];
}

/** A link that selects an element on the diagram. */
export function elementLink(kind, id) {
  return button(quoted(id), "select", { class: "link", "data-kind": kind, "data-id": id, "data-key": `${kind} ${id}` });
}

export const violated = ({ kind, element }) => ({ kind: kind === "overload" ? "branch" : "bus", id: element });

function violations({ before, least_violating: nearest }) {
  const all = format.worstFirst(before?.violations ?? []);
  if (!all.length) return null;
  const items = all.slice(0, MOST_LISTED).map((violation) => {
    const { kind, id } = violated(violation);
    const limit = (violation.unit === "%" ? format.percent : format.pu)(violation.limit);
    const figures = h("span", { title: `Limit ${limit}` }, format.excess(violation));
    return h("li", { "data-key": `${kind} ${id}` }, h("span", {}, `▲ ${format.capitalised(violation.kind)}, ${kind} `, elementLink(kind, id)), figures);
  });
  return h(
    "section.violations",
    { "data-key": "violations" },
    h("h3", {}, "Limits broken before any switching"),
    h("ul", {}, items),
    all.length > MOST_LISTED && h("p", {}, `and ${format.number(all.length - MOST_LISTED, 0)} more`),
    nearest && h("p", {}, `The nearest state found still breaks ${format.count(nearest.violations.length, "limit")}, so it is not recommended.`),
  );
}

function notes(advisory) {
  const items = advisory.notes.map(({ code, text, buses, branches, switches }) => {
    const [kind, ids] = [["switch", switches], ["bus", buses], ["branch", branches]].find(([, ids]) => ids.length) ?? [];
    const show = kind && button("Show", "select", { class: "link", "data-kind": kind, "data-id": ids[0] });
    return h("li", { "data-key": code }, quoted(text), " ", show);
  });
  return items.length > 0 && h("section.notes", { "data-key": "notes" }, h("h3", {}, "Notes"), h("ul", {}, items));
}

function footer({ id, status, issued_at, not_checked }) {
  const seen = state.live.status.acknowledgement;
  // Buttons are keyed by the advice, so that a key press meant for one plan cannot land on the next.
  const act = (label, action, usable = true) =>
    mayOperate() && button(label, action, { "data-key": id, "aria-disabled": !usable });
  const offered = status === "reconfigure";
  return [
    offered && h("p", {}, h("b", {}, "Not checked: "), not_checked.join(", "), "."),
    h(
      "p",
      { id: "issue" },
      seen ? ["✓ Acknowledged by ", quoted(seen.actor), ` at ${format.clock(seen.time)}`] : `Advice ${id}, since ${format.clock(issued_at)}`,
    ),
    status !== "hold" && h("div.buttons", {}, act("Acknowledge", "acknowledge", !seen), offered && [act("Dismiss…", "dismiss"), button("Print sheet", "print")]),
  ];
}
