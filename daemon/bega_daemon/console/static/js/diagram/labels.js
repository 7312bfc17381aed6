// Placing labels so that none covers another. The important ones choose first; a minor one that
// finds no clear place is left out until the operator zooms in.

import { s } from "../dom.js";
import { distance } from "./viewport.js";

const CELL_PX = 2;
const [LINE, SOLID] = [1, 2];
const LONGEST_ID = 28;
const SIDES = [[0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1], [1, 0], [-1, 0]];

const ruler = document.createElement("canvas").getContext("2d");
const family = getComputedStyle(document.body).fontFamily;

export function textWidth(text, font = "11px") {
  ruler.font = `${font} ${family}`;
  return ruler.measureText(text).width;
}

/** An id short enough to draw. Both ends are kept, as ids tend to differ at the end. */
export function shortened(id, most = LONGEST_ID) {
  const letters = [...id];
  const half = most / 2 - 1;
  return letters.length <= most ? id : `${letters.slice(0, half).join("")}…${letters.slice(-half).join("")}`;
}

/** A coarse picture of what is already drawn on the screen. */
export class Labels {
  placed = [];

  constructor([width, height], fontPx) {
    this.columns = Math.floor(width / CELL_PX);
    this.rows = Math.floor(height / CELL_PX);
    this.cells = new Uint8Array(this.columns * this.rows);
    this.fontPx = fontPx;
  }

  addLine(points) {
    for (let index = 1; index < points.length; index++) {
      const [a, b] = [points[index - 1], points[index]];
      const steps = Math.ceil(distance(a, b) / CELL_PX);
      for (let step = 0; step <= steps; step++) {
        const column = Math.floor((a[0] + ((b[0] - a[0]) * step) / steps) / CELL_PX);
        const row = Math.floor((a[1] + ((b[1] - a[1]) * step) / steps) / CELL_PX);
        if (column >= 0 && column < this.columns && row >= 0 && row < this.rows) {
          this.cells[row * this.columns + column] ||= LINE;
        }
      }
    }
  }

  /** Keep labels off a symbol. A minor symbol counts as a line, which an urgent label may cover. */
  addSymbol([x, y], radius, minor = false) {
    this.addBox({ x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius }, minor ? LINE : SOLID);
  }

  addBox(box, weight = SOLID) {
    const [left, top, right, bottom] = cellsOf(box);
    for (let row = Math.max(top, 0); row < Math.min(bottom, this.rows); row++) {
      for (let column = Math.max(left, 0); column < Math.min(right, this.columns); column++) {
        const index = row * this.columns + column;
        this.cells[index] = Math.max(this.cells[index], weight);
      }
    }
  }

  /**
   * Label the symbol of `radius` at `at`. A `flag` has a box round it and must be seen: it goes
   * further off on a leader, and covers lines if it has to.
   */
  place({ text, at, radius, kind, flag = false, bold = flag, reach = flag ? 6 : 0 }) {
    const fontPx = this.fontPx + (flag ? 1 : 0);
    const width = textWidth(text, `${bold ? "bold " : ""}${fontPx}px`) + (flag ? 12 : 2);
    const height = fontPx + (flag ? 8 : 1);
    let best = null;
    for (let ring = 0; ring <= reach && best?.covered !== 0; ring++) {
      for (const [dx, dy] of SIDES) {
        const gap = (radius + (flag ? 6 : 2) + ring * 11) * (dx && dy ? 0.8 : 1);
        const box = { x: at[0] + dx * gap + ((dx - 1) * width) / 2, y: at[1] + dy * gap + ((dy - 1) * height) / 2, width, height };
        const covered = this.#covered(box);
        const cost = covered + ring * 10;
        if ((flag ? covered < Infinity : covered === 0) && cost < (best?.cost ?? Infinity)) best = { box, covered, cost, ring };
      }
    }
    if (!best) return;
    const { box } = best;
    this.addBox({ x: box.x - 2, y: box.y - 1, width: width + 4, height: height + 2 });
    const end = [clamp(at[0], box.x, box.x + width), clamp(at[1], box.y, box.y + height)];
    const start = at.map((value, axis) => value + ((end[axis] - value) * radius) / distance(at, end));
    const led = flag || best.ring > 0;
    if (led) this.addLine([start, end]);
    const middle = { x: (box.x + width / 2).toFixed(1), y: (box.y + height / 2).toFixed(1) };
    this.placed.push(
      s(
        "g.label",
        { class: [kind, flag && "flag", bold && "bold"], "font-size": fontPx },
        led && s("path.leader", { d: `M${start}L${end}` }),
        flag && s("rect", { ...box, rx: 3 }),
        s("text", middle, text),
      ),
    );
  }

  /** How many cells of line a box would cover; infinite if it meets anything solid, or the edge. */
  #covered(box) {
    const [left, top, right, bottom] = cellsOf(box);
    if (left < 0 || top < 0 || right > this.columns || bottom > this.rows) return Infinity;
    let covered = 0;
    for (let row = top; row < bottom; row++) {
      for (let column = left; column < right; column++) {
        const cell = this.cells[row * this.columns + column];
        if (cell === SOLID) return Infinity;
        covered += cell;
      }
    }
    return covered;
  }
}

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

function cellsOf({ x, y, width, height }) {
  return [x, y, x + width, y + height].map((value) => Math.round(value / CELL_PX));
}
