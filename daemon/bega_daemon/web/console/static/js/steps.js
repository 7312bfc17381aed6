// The switching steps with their checks, and what else the advisory has to say.

import { reveal } from "./diagram/diagram.js";
import { button, byId, h, on, quoted, render } from "./dom.js";
import { leaves } from "./effort.js";
import { named, whereIs } from "./elements.js";
import { basis, doubtOf, likely, payback, weekly } from "./energy.js";
import * as format from "./format.js";
import { darkAreas, outageFooter, outageSummary, stepsBack, whereItMayBe } from "./outage.js";
import { effect } from "./restoration.js";
import { mayOperate, restoration, shownPlan, shownView, state, update } from "./state.js";
import { nearestState, violations } from "./violations.js";

/** Notes that bear on whether it is safe to switch. They come first, and stand out. */
const CAUTIONS = new Set([
  "dead_section",
  "closed_loop",
  "assumed_angle",
  "short_time",
  "fault_level",
  "reach",
  "pickup",
  "temporary_relief",
  "contradiction",
  "suspended",
  "unknown_switch",
  "unknown_lock",
  "indicators_disagree",
  "interruption",
  "source_lost",
  "violations_remain",
]);

/** Notes that have a section of their own. */
const SET_APART = new Set([
  "doubtful_saving",
  "remaining_violations",
  "accepted_violations",
  "left_alone",
]);

on("show-notes", () => byId("notes").focus());
on("show-violations", () => byId("plan-body").querySelector(".violations").focus());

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

export function drawSteps({ plan, view }) {
  const { advisory, steps, toDo, whatIf } = plan;
  const ofOutage = advisory?.restoration;
  const title = titleOf(plan);
  const progress = whatIf
    ? "do not switch"
    : steps.length > 0 && `${steps.length - toDo.length} of ${steps.length} done`;
  const cautions = whatIf ? 0 : advisory?.notes.filter(({ code }) => CAUTIONS.has(code)).length;
  render(
    byId("plan-head"),
    h("h2", { id: "plan-title" }, title),
    cautions > 0 &&
      button(`◆ ${format.count(cautions, "caution")}`, "show-notes", { class: "chip warning" }),
    h("span", { id: "progress" }, progress),
  );
  render(
    byId("plan-worth"),
    !whatIf && restoration()?.outage && outageSummary(restoration()),
    advisory?.best_effort && shortfall(advisory),
    toDo.length > 0 && worth(plan),
  );
  render(
    byId("plan-body"),
    steps.length
      ? h(
          "ol.steps",
          { "data-key": plan.id, class: ofOutage && "singly" },
          steps.map((step) => stepItem(step, plan, view)),
        )
      : ofOutage?.status === "unconfirmed"
        ? whereItMayBe(ofOutage)
        : h("p.empty", {}, withoutSteps(plan)),
    ofOutage && [darkAreas(ofOutage), stepsBack(ofOutage)],
    advisory && [
      doubt(advisory),
      violations(plan),
      nearestState(advisory),
      leftAlone(advisory),
      notes(advisory),
    ],
  );
  render(
    byId("plan-foot"),
    advisory &&
      (whatIf
        ? button("Back to the live advice", "tab", { "data-key": "figures" })
        : ofOutage
          ? outageFooter(ofOutage)
          : [footer(advisory), restoration()?.outage && outageFooter(restoration(), false)]),
  );

  const next = `${plan.id} ${toDo.length}`;
  if (next !== nextInView)
    byId("plan-body").querySelector(".next")?.scrollIntoView({ block: "nearest" });
  nextInView = next;
}

function titleOf({ advisory, whatIf }) {
  if (whatIf) return "What-if: not advice";
  if (advisory?.restoration)
    return advisory.restoration.status === "way_back" ? "The way back" : "Restoration";
  return advisory?.best_effort ? "Best-effort steps" : "Switching steps";
}

function shortfall(advisory) {
  const show = button("Show", "show-violations", { class: "link" });
  return h("p.alarm", {}, h("b", {}, `▲ ${leaves(advisory)}`), ", none worse. ", show);
}

function worth({ advisory: { energy, restoration: work, reason, before }, whatIf }) {
  if (whatIf && work) return h("p", {}, quoted(reason));
  if (whatIf) return h("p", {}, "For the present moment alone, not for the week.");
  if (!energy) return null;
  // Steps that clear a broken limit are not meant to pay.
  const isDuty = energy.payback_h == null && before.violations.length > 0;
  const gain = isDuty ? "For the limits, not the loss" : format.capitalised(payback(energy));
  return [
    h("p", {}, h("b", {}, weekly(energy)), likely(energy) && `, ${likely(energy)}`),
    h("p.quiet", {}, `${gain} · rests on ${basis(energy)}`),
  ];
}

function withoutSteps({ advisory, whatIf }) {
  if (!advisory)
    return ["lost", "up"].includes(state.link)
      ? "No steps are offered until the daemon gives current advice."
      : "";
  const lead = whatIf ? "There would be no steps. " : "No steps. ";
  return [h("b", {}, lead), quoted(advisory.reason)];
}

function stepItem(step, plan, view) {
  const next = !plan.whatIf && step === plan.toDo[0];
  const lines = [
    h("span.number", {}, step.done ? "✓" : step.number),
    h(
      "span.order",
      {},
      h(
        "b",
        {},
        plan.whatIf ? `Would ${step.action} ` : `${format.capitalised(step.action)} `,
        named("switch", step.switch, { given: step.name }),
      ),
      " ",
      h("span.where", {}, step.done ? "done" : whereIs(step.switch, true)),
      !step.done &&
        provisos(step, plan.advisory).map((text) => [" ", h("span.chip.warning", {}, text)]),
    ),
    !step.done && checks(step, plan.advisory).map((line) => h("span.check", {}, line)),
    step.failures.map((failure) => h("span.check.alarm", {}, "▲ ", quoted(failure))),
  ];
  const chosen = {
    "data-key": step.number,
    "data-id": step.switch,
    "aria-pressed": view.at === step.number,
    class: "step",
  };
  const simulate = {
    "data-key": `${step.action} ${step.switch}`,
    "data-id": step.switch,
    "data-move": step.action,
    class: "simulate",
  };
  return h(
    "li",
    {
      "data-key": step.number,
      class: [step.done && "done", next && "next"],
      "aria-current": next ? "step" : null,
    },
    step.done ? h("div.step", {}, lines) : button(lines, "choose-step", chosen),
    next &&
      state.demo &&
      mayOperate() &&
      button("Carry out in the simulator", "simulate", simulate),
  );
}

/** What must be seen to before a step is made. */
export function provisos(step, { notes }) {
  const assumed = notes.some(
    ({ code, switches }) => code === "assumed_angle" && switches.includes(step.switch),
  );
  return [
    step.needs_crew && "needs a crew",
    assumed && step.action === "close" && "check angle",
  ].filter(Boolean);
}

/** What was found for a step: of the move itself, then of the state that it leaves. */
export function checks(step, { before }) {
  const across = `${format.kv(step.voltage_across_kv)}, ${format.degrees(step.angle_across_deg)} across`;
  const saving =
    step.saving_kw < 0
      ? `adds ${format.kw(-step.saving_kw)}`
      : `saves ${format.kw(step.saving_kw)}`;
  const move =
    step.action === "close"
      ? `Loop ${format.amps(step.loop_current_a)} · ${across}`
      : `Loss ${format.kw(step.loss_kw)}${step.saving_kw == null ? "" : ` · ${saving}`}`;
  const broken = format.brokenLimits(step);
  const met = before?.accepted.length ? "✓ Within limits or accepted" : "✓ Within limits";
  const verdict = broken ? `▲ ${format.count(broken, "limit")} still broken` : met;
  const loading =
    step.max_loading_pct == null ? "" : ` · max ${format.percent(step.max_loading_pct)}`;
  const fault = step.max_fault_ka == null ? [] : [`Fault level ${format.ka(step.max_fault_ka)}`];
  return [effect(step) ?? move, `${verdict} · min ${format.pu(step.min_v_pu)}${loading}`, ...fault];
}

/** A link to the first element that a note is about, if it is about any. */
function showLink({ buses, branches, switches }) {
  const [kind, ids] =
    [
      ["switch", switches],
      ["bus", buses],
      ["branch", branches],
    ].find(([, ids]) => ids.length) ?? [];
  return kind && button("Show", "select", { class: "link", "data-kind": kind, "data-id": ids[0] });
}

function doubt(advisory) {
  const note = doubtOf(advisory);
  return (
    note &&
    h(
      "section.doubt",
      { "data-key": "doubt" },
      h("h3", {}, "A saving is in doubt"),
      // Its switches are the doubtful plan's; its bus or branch is where the meter would go.
      h("p", {}, quoted(note.text), " ", showLink({ ...note, switches: [] })),
    )
  );
}

function leftAlone({ notes }) {
  const items = notes
    .filter(({ code }) => code === "left_alone")
    .map((note) => h("li", {}, quoted(note.text), " ", showLink(note)));
  return (
    items.length > 0 &&
    h("section.notes", { "data-key": "left-alone" }, h("h3", {}, "Left alone"), h("ul", {}, items))
  );
}

function notes(advisory) {
  const others = advisory.notes.filter(({ code }) => !SET_APART.has(code));
  const ordered = others.sort((a, b) => CAUTIONS.has(b.code) - CAUTIONS.has(a.code));
  const items = ordered.map((note) => {
    const caution = CAUTIONS.has(note.code);
    const attributes = { "data-key": note.code, class: caution && "caution" };
    return h("li", attributes, quoted(note.text), " ", caution && showLink(note));
  });
  return (
    items.length > 0 &&
    h(
      "section.notes",
      { id: "notes", "data-key": "notes", tabindex: -1 },
      h("h3", {}, "Notes"),
      h("ul", {}, items),
    )
  );
}

function footer({ id, status, issued_at, not_checked, best_effort }) {
  const seen = state.live.status.acknowledgement;
  // Buttons are keyed by the advice, so that a key press meant for one plan cannot land on the next.
  const act = (label, action, usable = true) =>
    mayOperate() && button(label, action, { "data-key": id, "aria-disabled": !usable });
  const offered = status === "reconfigure" || Boolean(best_effort);
  return [
    offered && h("p", {}, h("b", {}, "Not checked: "), not_checked.join(", "), "."),
    h("p.quiet", {}, `Advice ${id}, since ${format.clock(issued_at)}`),
    seen &&
      h(
        "p",
        { id: "acknowledged" },
        "✓ Acknowledged by ",
        quoted(seen.actor),
        ` at ${format.clock(seen.time)}`,
      ),
    status !== "hold" &&
      h(
        "div.buttons",
        {},
        act("Acknowledge", "acknowledge", !seen),
        offered && [act("Dismiss…", "dismiss"), button("Print sheet", "print")],
      ),
  ];
}
