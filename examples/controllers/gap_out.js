// Serves the stages in turn, and ends a green once its detectors have been empty for a while.
// It sets each group's colour, times its own clearances and obeys pre-emption, as a cabinet's
// controller does.
// Usage: npm install && node gap_out.js [mqtt://127.0.0.1:1883]
import mqtt from "mqtt";

const RUN = "roadside/v1/default";
const PASSAGE_S = 3;
const MAX_GREEN_S = 40;
const signals = new Map();

function decide(signal, { time_s: now, detectors, edges, inputs }) {
  const { stages, clearances, preemptions } = signal.map;
  const dwell = preemptions.find(({ id }) => inputs.preemption?.includes(id))?.groups;
  const ending = () => signal.greens.filter((group) => !signal.next.includes(group));
  const longest = (groups, time) => Math.max(0, ...groups.map((group) => clearances[group][time]));
  const begin = (interval) => Object.assign(signal, { interval, since: now, called: now });

  if (signal.since === undefined || now < signal.since) {
    Object.assign(begin("green"), { stage: 0, greens: stages[0], next: stages[0] });
  }
  const lasted = now - signal.since + 1e-6;
  if (signal.interval === "green") {
    const own = signal.map.detectors.filter((d) => d.groups.some((g) => signal.greens.includes(g)));
    if (own.some(({ id }) => detectors[id] || edges.some((edge) => edge.detector === id))) {
      signal.called = now;
    }
    const gapped = now - signal.called >= PASSAGE_S || lasted >= MAX_GREEN_S;
    const done = dwell ? `${dwell}` !== `${signal.greens}` : gapped;
    if (done && lasted >= longest(signal.greens, "min_green_s")) {
      if (!dwell) signal.stage = (signal.stage + 1) % stages.length;
      begin("yellow").next = dwell ?? stages[signal.stage];
    }
  } else if (signal.interval === "yellow") {
    if (lasted >= longest(ending(), "yellow_s")) begin("red");
  } else if (lasted >= longest(ending(), "red_clearance_s")) {
    begin("green").greens = signal.next;
  }
  const colour = (group) => (ending().includes(group) ? signal.interval : "green");
  return Object.fromEntries(signal.greens.map((group) => [group, colour(group)]));
}

// mqtt.js reconnects and subscribes again by itself.
const client = mqtt.connect(process.argv[2] ?? "mqtt://127.0.0.1:1883");
client.on("connect", () => client.stream.setNoDelay(true));
client.on("error", (error) => console.error(error.message));
const topics = ["map", "observation", "event"].map((kind) => `${RUN}/intersection/+/${kind}`);
client.subscribe([`${RUN}/status`, ...topics]);

client.on("message", (topic, payload, { retain }) => {
  const cut = topic.lastIndexOf("/");
  const [place, kind] = [topic.slice(0, cut), topic.slice(cut + 1)];
  const body = JSON.parse(payload);
  const signal = signals.get(place);
  if (kind === "map") {
    signals.set(place, { ...signal, map: body });
  } else if (kind === "observation" && signal) {
    // An observation is repeated until it is answered: decide once, and answer each time.
    if (signal.answer?.seq !== body.seq) {
      signal.answer = { seq: body.seq, groups: decide(signal, body) };
    }
    client.publish(`${place}/command`, JSON.stringify(signal.answer));
  } else if (kind === "event") {
    console.error(`${body.time_s} s, ${body.kind}: ${body.cause}`);
  } else if (kind === "status" && body.state === "finished" && !retain) {
    client.end();
  }
});
