"""What a user does on the visual server's page, and what can be seen there."""

import json
import re
import socket
import threading
from contextlib import contextmanager
from itertools import combinations
from urllib.parse import urlsplit

from matplotlib.path import Path
from paho.mqtt import client as mqtt

from support.mosquitto import wait_until

MARKUP = "<img src=x onerror=alert(1)><b>Main & 5th"
GREEN, HUMAN, CACC = "19e3b1", "e8e2d6", "56b4e9"

#: Run before the page loads, it keeps the corners of each text in a canvas's latest picture.
RECORD_TEXTS = """{
    const { fillText } = CanvasRenderingContext2D.prototype;
    const drawing = new Set();
    CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
        if (!drawing.has(this)) {
            drawing.add(this);
            queueMicrotask(() => drawing.delete(this));
            this.canvas.texts = [];
        }
        const size = this.measureText(text);
        const [left, right] = [x - size.actualBoundingBoxLeft, x + size.actualBoundingBoxRight];
        const [top, end] = [y - size.actualBoundingBoxAscent, y + size.actualBoundingBoxDescent];
        const corners = [[left, top], [right, top], [right, end], [left, end]]
            .map(([x, y]) => this.getTransform().transformPoint({ x, y }));
        if (text) this.canvas.texts.push([text, corners.map(({ x, y }) => [x, y])]);
        return fillText.call(this, text, x, y);
    };
}"""

# Each text that is cut off at a side, that has no room in its box, or that lies on another.
_MISPLACED_TEXTS = """(root) => {
    const [found, seen] = [[], []];
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    for (let node; (node = walker.nextNode()); ) {
        const [range, parent] = [document.createRange(), node.parentElement];
        range.selectNodeContents(node);
        if (parent.closest("option, h1") || !parent.checkVisibility()) continue;
        const scroller = parent.closest(".rs-details, .rs-message-list, .rs-fault-log");
        const layer = scroller ?? parent.closest(".rs-header, .rs-messages, .rs-frame");
        const card = (parent.closest(".rs-card, .rs-header") ?? root).getBoundingClientRect();
        for (const box of range.getClientRects()) {
            const isCut = box.left < card.left - 1 || box.right > card.right + 1
                || box.right > innerWidth || (!scroller && parent.closest(".rs-card")
                && box.bottom > card.bottom + 1);
            if (isCut) found.push(`cut: ${node.data}`);
            for (const [other, text, own] of seen) {
                const across = Math.min(box.right, other.right) - Math.max(box.left, other.left);
                const down = Math.min(box.bottom, other.bottom) - Math.max(box.top, other.top);
                if (own === layer && across > 1 && down > 5) found.push(`${node.data} on ${text}`);
            }
            seen.push([box, node.data, layer]);
        }
    }
    return found;
}"""


def choose(tab, label, value):
    tab.page.get_by_label(label, exact=True).click(force=True)
    tab.page.get_by_role("option", name=value, exact=True).locator("visible=true").click()


def pixels(tab, side, colour):
    """The places of a colour on a map."""
    script = """(canvas, [r, g, b]) => {
        const { width, height } = canvas;
        const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
        const found = [];
        for (let i = 0; i < data.length; i += 4) {
            if (data[i] == r && data[i + 1] == g && data[i + 2] == b) {
                found.push((i / 4) % width, Math.floor(i / 4 / width));
            }
        }
        return found.join();
    }"""
    found = (
        tab.page.locator(".rs-side canvas").nth(side).evaluate(script, list(bytes.fromhex(colour)))
    )
    numbers = list(map(int, filter(None, found.split(","))))
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def texts_on(tab, side):
    return [
        text
        for text, _ in tab.page.locator(".rs-side canvas")
        .nth(side)
        .evaluate("(c) => c.texts ?? []")
    ]


def misplaced_texts(tab):
    """Those that are cut off or that collide, in the page and in its canvases."""
    tab.page.evaluate("new Promise((done) => setTimeout(() => requestAnimationFrame(done), 100))")
    found = tab.page.locator(".rs-dashboard").evaluate(_MISPLACED_TEXTS)
    script = (
        "(all) => all.filter((c) => c.checkVisibility()).map((c) => [c.width, c.height, c.texts])"
    )
    for width, height, texts in tab.page.locator("canvas").evaluate_all(script):
        for text, corners in texts:
            if not all(0 <= x <= width and 0 <= y <= height for x, y in corners):
                found.append(f"cut: {text}")
        outlines = [(text, Path([*corners, corners[0]])) for text, corners in texts]
        pairs = combinations(outlines, 2)
        found += [f"{a} on {b}" for (a, own), (b, other) in pairs if own.intersects_path(other)]
    return found


def figures(tab, side):
    """The four above a map. One that is blank is None."""
    texts = tab.page.locator(".rs-side").nth(side).locator(".rs-figure b").all_text_contents()
    return [int(digits) if (digits := re.sub(r"\D", "", text)) else None for text in texts]


@contextmanager
def subscribed(server, topic, on_message):
    client, ready = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), threading.Event()
    client.on_message = lambda client, _, m: on_message(client, m.topic, json.loads(m.payload))
    client.on_subscribe = lambda *_: ready.set()
    client.connect("127.0.0.1", urlsplit(server.broker).port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(topic)
    client.loop_start()
    try:
        wait_until(ready.is_set)
        yield
    finally:
        client.disconnect()
        client.loop_stop()
