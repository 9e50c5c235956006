// What each box of the ring-and-barrier diagram says, from the rows of `phases.py`.

import { h } from "../dom.js";
import { tenths } from "../format.js";

const WALKS = { walk: "walk", clearance: "ped clear" };

export function phaseViews({ phases, coordinated }, rows) {
  return phases.map(({ groups: [id] }) => {
    const row = rows.find(({ group }) => group === id);
    const name = `Φ${id}${coordinated.includes(id) ? " ⟳" : ""}`;
    return view(name, "phase", row.state, [row], [row]);
  });
}

/** A stage shows while its groups are lit, and no others. It ends with those that the next lacks. */
export function stageViews({ phases }, rows) {
  const lit = rows.filter(({ state }) => state !== "red");
  return phases.map(({ groups }, index) => {
    const own = rows.filter(({ group }) => groups.includes(group));
    const following = phases[(index + 1) % phases.length].groups;
    const ending = own.filter(({ group }) => !following.includes(group));
    const isShown = lit.length === own.length && own.every((row) => lit.includes(row));
    const clearing = own.find(({ state }) => state !== "green");
    const state = isShown ? (clearing?.state ?? "green") : "red";
    return view(`Stage ${index + 1}`, "stage", state, own, ending);
  });
}

/** `timed` says whose green counts: the "phase"'s or the "stage"'s. */
function view(name, timed, state, rows, ending) {
  const listed = (texts) => [...new Set(texts)].filter(Boolean).join(", ");
  const serves = listed(rows.flatMap((row) => row.serves.split(", ")));
  const streets = listed(rows.flatMap((row) => row.streets));
  const greenS = state === "green" ? (rows[0]?.green[timed] ?? 0) : 0;
  const last = ending.map((row) => row.last).find((own) => own?.cause) ?? ending[0]?.last;
  const walk = rows.map((row) => WALKS[row.walk]).find(Boolean);
  const has = (key) => rows.some((row) => row[key]);
  const ended = last && `${last.cause ?? "ran"} ${tenths(last[timed])}\u00a0s`;
  return {
    state,
    greenS,
    top: [
      h("b", {}, name),
      h("span.rs-serves", { title: streets }, rows.length ? serves : "all red"),
      timed === "stage" && h("small", {}, streets),
      has("call") && h("span.rs-call", { title: "A detector calls it" }, "call"),
      has("walkCall") && h("span.rs-walk", { title: "Its button has been pressed" }, "ped call"),
      walk && h("span.rs-walk.rs-on", {}, walk),
    ],
    status: state === "green" ? `green ${Math.floor(greenS)}\u00a0s` : (ended ?? state),
  };
}
