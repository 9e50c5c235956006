// Dragging, pinching, the wheel and the keys, on one map.

const CLICK_PX = 4;
const KEY_PANS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const KEY_ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

export function listenForGestures(canvas, camera, { onClick, onEnter, onPan }) {
  const pointers = new Map();
  let travelPx = 0;
  const pan = (right, down) => {
    onPan();
    camera.pan(right, down);
  };

  canvas.tabIndex = 0;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    if (!pointers.size) travelPx = 0;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  });
  canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pointers.has(pointerId)) return;
    const [lastX, lastY] = pointers.get(pointerId);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    pointers.set(pointerId, [x, y]);
    travelPx += Math.hypot(x - lastX, y - lastY);
    if (other) {
      const span = (px, py) => Math.max(Math.hypot(px - other[0], py - other[1]), 1);
      camera.zoom(span(x, y) / span(lastX, lastY), ...other);
    } else if (travelPx > CLICK_PX) {
      pan(x - lastX, y - lastY);
    }
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelPx <= CLICK_PX) {
      onClick(...camera.toWorld(event.offsetX, event.offsetY));
    }
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      camera.zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
    },
    { passive: false },
  );
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEY_PANS) pan(...KEY_PANS[event.key].map((sign) => 80 * sign));
    else if (event.key in KEY_ZOOMS) camera.zoom(KEY_ZOOMS[event.key]);
    else if (event.key === "Enter") onEnter();
    else return;
    event.preventDefault();
  });
}
