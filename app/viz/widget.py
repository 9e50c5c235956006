"""The canvas widget. Its JavaScript is in `web/`, which the server hands out as it is."""

from pathlib import Path
from typing import Any

import anywidget

from roadside.viz.feed import Pick
from roadside.viz.session import Session

WEB_FOLDER = Path(__file__).parent / "web"
WEB_PATH = "/roadside"


class Dashboard(anywidget.AnyWidget):  # type: ignore[misc]
    # anywidget allows this two seconds to load, from a blob, where only a full URL can be imported.
    _esm = f"""
        const url = location.origin + "{WEB_PATH}/dashboard.js";
        export default {{ render: async (context) => (await import(url)).render(context) }};
    """

    def attach(self, session: Session) -> None:
        def on_message(_widget: object, message: dict[str, Any], _buffers: object) -> None:
            match message:
                case {"type": "hello"}:
                    self.send({"type": "blank"})
                    session.feed.connect(self.send)
                case {"type": "drawn", "frames": int(frames)}:
                    session.feed.note_drawn(frames)
                case {"type": "pick", "side": int(side), "id": str(picked) | int(picked)}:
                    session.feed.pick(Pick(side, picked))
                case {"type": "pick"}:
                    session.feed.pick(None)
            session.refresh()

        self.on_msg(on_message)
