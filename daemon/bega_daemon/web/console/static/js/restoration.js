// A restoration or an isolation, in the shape in which the steps, diagram and sheet take a plan.

import * as format from "./format.js";

/** The advisory, with this document's steps and figures in the place of its own. */
export function asPlan(document, advisory) {
  return {
    ...advisory,
    steps_done: [],
    ...document,
    status: document.steps.length ? "reconfigure" : document.open ? "hold" : "no_advice",
    energy: null,
    tradeoff: [],
    best_effort: null,
    least_violating: null,
    restoration: document,
  };
}

/** An outage leads, unless it has nothing to offer while the advisory has something to say. */
export function leads({ status, outage }, advisory) {
  if (!outage) return false;
  if (status === "no_advice") return advisory?.status === "hold";
  return status !== "awaiting_repair" || !advisory.before?.violations.length;
}

/** What a step of a restoration does, in the place of what it saves. */
export function effect({ purpose, restored_kw = 0 }) {
  const load = format.kw(Math.abs(restored_kw));
  return {
    isolate: restored_kw < 0 ? `Isolates the section, cutting off ${load}` : "Isolates the section",
    sectionalise: "Prepares a later step; no one's supply changes",
    restore: `Energises, and restores ${load}`,
    disconnect: `Cuts off ${load}`,
  }[purpose];
}

/** Where the fault is confirmed to be; or else, all that the indicators leave in question. */
export function marked({ outage }) {
  if (outage?.places.length && outage.statement) return { places: outage.places, sure: true };
  const { suspects = [], indicated = [] } = (!outage?.statement && outage?.location) || {};
  return { places: indicated.length ? suspects.map(({ place }) => place) : [], sure: false };
}
