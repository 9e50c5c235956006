// The widget: it takes the messages of `feed.py`, and draws no more often than the screen does.

import { h, patch, saveFile } from "./dom.js";
import { Settings } from "./settings.js";
import { Stage } from "./stage.js";
import { Transport } from "./transport.js";

const DEAF_AFTER_MS = 15_000;
// Taking a message costs the server as much as making a frame.
const ACKNOWLEDGE_EVERY = 4;

export function render({ model, el }) {
  const settings = new Settings(model.get("has_url"), model.get("units"));
  const stage = new Stage(settings, { redraw, send: (request) => model.send(request) });
  const cover = h(".rs-cover", {}, h("p", {}, "Starting…"));
  const counters = { "data-frames": 0, "data-runs": 0, "data-lm-suppress-shortcuts": true };
  const root = h(".rs-dashboard", counters, cover);
  const [transport, ending] = [new Transport(root), new AbortController()];
  let [request, undrawn, untold] = [null, 0, 0];
  // On a very busy machine anywidget can give up on loading, and then drops every message.
  const deaf = setTimeout(() => {
    if (settings.hasUrl) location.reload();
    else
      handlers.blank({ problem: "The kernel does not answer. If it is idle, run the cell again." });
  }, DEAF_AFTER_MS);

  function redraw() {
    request ??= requestAnimationFrame((now) => {
      request = null;
      if (stage.draw(now)) redraw();
      if (!undrawn) return;
      root.dataset.frames++;
      [untold, undrawn] = [untold + undrawn, 0];
      if (untold < ACKNOWLEDGE_EVERY) return;
      model.send({ type: "drawn", frames: untold });
      untold = 0;
    });
  }

  const handlers = {
    frame(frame, buffers) {
      stage.receive(frame, buffers);
      undrawn++;
    },
    scene(scene) {
      cover.remove();
      if (!root.contains(stage.element)) root.append(stage.header.element, stage.element);
      stage.show(scene);
      if (!root.dataset.runs++) transport.play();
    },
    blank({ problem }) {
      const alert = problem && h("p.rs-problem", { role: "alert" }, problem);
      patch(cover, alert || h("p", {}, "Starting…"));
      root.append(cover);
    },
    query: ({ text }) => settings.setRunQuery(text),
    refusal: ({ text }) => stage.refuse(text),
    follow: ({ id }) => stage.pick(stage.sides.length - 1, id),
    file: ({ name, text }) => saveFile(name, text),
  };

  function onMessage(message, buffers) {
    clearTimeout(deaf);
    handlers[message.type](message, buffers);
    redraw();
  }

  function onKey(event) {
    if (event.key === "Escape") stage.dismiss();
    if (event.key !== " " || event.target.closest("input, button, select, summary")) return;
    event.preventDefault();
    transport.toggle();
  }

  // SolaraViz's grid would take a drag on the map for a wish to move the whole widget.
  for (const name of ["pointerdown", "mousedown", "touchstart"]) {
    root.addEventListener(name, (event) => event.stopPropagation(), { passive: true });
  }
  // A notebook's keys are its own, except within the view.
  (settings.hasUrl ? document : root).addEventListener("keydown", onKey, { signal: ending.signal });
  el.append(root);
  model.on("msg:custom", onMessage);
  model.send({ type: "hello" });

  return () => {
    model.send({ type: "goodbye" });
    model.off("msg:custom", onMessage);
    cancelAnimationFrame(request);
    clearTimeout(deaf);
    ending.abort();
    stage.close();
  };
}
