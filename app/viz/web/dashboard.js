// The widget: it takes the messages of `feed.py`, and draws no more often than the screen does.

import { h, patch } from "./dom.js";
import { Stage } from "./stage.js";
import { startPlaying, toggleOnSpace } from "./transport.js";

const DEAF_AFTER_MS = 15_000;
// Taking a message costs the server as much as making a frame.
const ACKNOWLEDGE_EVERY = 4;

export function render({ model, el }) {
  const cover = h(".rs-cover", {}, h("p", {}, "Starting…"));
  const root = h(".rs-dashboard", { "data-frames": 0, "data-runs": 0 }, cover);
  const ending = new AbortController();
  let [stage, request, undrawn, untold] = [null, null, 0, 0];
  // On a very busy machine anywidget can give up on loading, and then drops every message.
  const deaf = setTimeout(() => location.reload(), DEAF_AFTER_MS);

  function redraw() {
    request ??= requestAnimationFrame((now) => {
      request = null;
      if (stage?.draw(now)) redraw();
      if (!undrawn) return;
      root.dataset.frames++;
      [untold, undrawn] = [untold + undrawn, 0];
      if (untold < ACKNOWLEDGE_EVERY) return;
      model.send({ type: "drawn", frames: untold });
      untold = 0;
    });
  }

  function onMessage(message, buffers) {
    clearTimeout(deaf);
    if (message.type === "frame") {
      stage.receive(message, buffers);
      undrawn++;
    } else if (message.type === "scene") {
      const tellPick = (picked) => model.send({ type: "pick", ...picked });
      stage?.close();
      stage = new Stage(message, stage, { redraw, tellPick });
      root.replaceChildren(stage.element);
      root.dataset.runs++;
    } else {
      const { problem } = message;
      patch(
        cover,
        problem ? h("p.rs-problem", { role: "alert" }, problem) : h("p", {}, "Starting…"),
      );
      root.append(cover);
    }
    redraw();
  }

  // SolaraViz's grid would take a drag on the map for a wish to move the whole widget.
  for (const name of ["pointerdown", "mousedown", "touchstart"]) {
    root.addEventListener(name, (event) => event.stopPropagation(), { passive: true });
  }
  const onKey = ({ key }) => key === "Escape" && stage?.pick(0, null);
  document.addEventListener("keydown", onKey, { signal: ending.signal });
  toggleOnSpace(ending.signal);
  el.append(root);
  model.on("msg:custom", onMessage);
  model.send({ type: "hello" });
  startPlaying();

  return () => {
    model.off("msg:custom", onMessage);
    cancelAnimationFrame(request);
    clearTimeout(deaf);
    ending.abort();
    stage?.close();
  };
}
