// What a plan is worth over a week, in the words that the screen and the sheet share.

import * as format from "./format.js";

/** Such as "Saves 1 680 kWh a week". A plan that clears a violation may well cost energy. */
export function weekly({ saving_kwh_per_week: saving }) {
  return `${saving < 0 ? "Costs" : "Saves"} ${format.kwh(Math.abs(saving))} a week`;
}

/** The likely range of the figure in `weekly`, or "". */
export function likely({ saving_kwh_per_week, low_kwh_per_week: low, high_kwh_per_week: high }) {
  if (low == null || high == null || format.energy(low) === format.energy(high)) return "";
  const [least, most] = saving_kwh_per_week < 0 ? [-high, -low] : [low, high];
  return `likely ${format.energy(least)} to ${format.energy(most)}`;
}

export function payback({ payback_h: hours }) {
  if (hours == null) return "never repaid";
  return hours ? `repaid in ${format.span(hours)}` : "repaid at once";
}

export function basis({ basis_h: hours }) {
  return hours ? `${format.span(hours)} of loadings` : "this moment alone";
}

/** The note on a saving that is too doubtful to advise, if there is one. */
export const doubtOf = ({ notes }) => notes.find(({ code }) => code === "doubtful_saving");
