"""The page: Mesa's SolaraViz around the dashboard. Solara loads `Page` and `Layout` by name."""

from typing import Any

import mesa
import solara
import solara.lab
from mesa.visualization import SolaraViz
from mesa.visualization.solara_viz import UserInputs

from roadside.viz.choices import PRESETS, Choices, Launch
from roadside.viz.session import SPEEDS, Session
from roadside.viz.tabs import Tabs
from roadside.viz.widget import WEB_FOLDER, Dashboard

#: Set by the server before the first page is asked for.
tabs: Tabs | None = None

_SHARES = ("cacc", "acc", "loss")


class Playback(mesa.Model):  # type: ignore[misc]
    """The model that SolaraViz's buttons drive. Its Reset makes a new one, which restarts."""

    def __init__(self, session: Session, restart: bool = True) -> None:
        super().__init__()
        self.session = session
        if restart:
            session.restart()

    def step(self) -> None:
        self.session.step()
        self.running = not self.session.closed


def _set_theme() -> None:
    solara.lab.theme.dark = True
    solara.lab.theme.themes.dark.primary = "#56b4e9"


def _inputs(launch: Launch, choices: Choices) -> dict[str, dict[str, Any]]:
    def select(name: str, label: str, values: list[str]) -> dict[str, Any]:
        return {"type": "Select", "label": label, "value": getattr(choices, name), "values": values}

    def percent(name: str, label: str) -> dict[str, Any]:
        value = round(100 * getattr(choices, name))
        slider = {"type": "SliderInt", "min": 0, "max": 100, "step": 1}
        return slider | {"label": f"{label} {value}%", "value": value}

    return {
        "scenario": select("scenario", "Scenario", launch.scenarios),
        "compare": {"type": "Checkbox", "label": "Beside human drivers", "value": choices.compare},
        "demand": {
            "type": "SliderFloat",
            "label": f"Demand ×{choices.demand:g}",
            "value": choices.demand,
            "min": 0,
            "max": max(3, launch.first.demand),
            "step": 0.01,
        },
        "cacc": percent("cacc", "CACC"),
        "acc": percent("acc", "ACC"),
        "loss": percent("loss", "Radio loss"),
        "preset": select("preset", "Preset", list(PRESETS)),
        "control": select("control", "Controller", launch.controls),
        "seed": {"type": "InputText", "label": "Seed", "value": str(choices.seed)},
    }


@solara.component  # type: ignore[untyped-decorator]
def _Controls(session: Session) -> None:
    """Unlike SolaraViz's own `model_params`, which wait for Reset, these act at once."""
    choices, set_choices = solara.use_state(session.choices)
    speed, set_speed = solara.use_state(session.speed)

    def choose(name: str, value: Any) -> None:
        changed = session.choices.changed(name, value / 100 if name in _SHARES else value)
        if changed != session.choices:
            session.restart(changed)
            set_choices(changed)

    def choose_speed(index: int) -> None:
        session.set_speed(SPEEDS[index])
        set_speed(SPEEDS[index])

    with solara.Sidebar(), solara.Column(classes=["rs-controls"], gap="0"):
        solara.SliderInt(
            f"Speed ×{speed:g}",
            value=SPEEDS.index(speed),
            on_value=choose_speed,
            max=len(SPEEDS) - 1,
            thumb_label=False,
            disabled=session.launch.options["realtime"],
        )
        UserInputs(_inputs(session.launch, choices), on_change=choose)


@solara.component  # type: ignore[untyped-decorator]
def _Dashboard(model: Playback) -> Any:
    element = Dashboard.element()
    solara.use_effect(lambda: solara.get_widget(element).attach(model.session), [])
    return element


@solara.component  # type: ignore[untyped-decorator]
def Page() -> None:
    assert tabs, "start the page with `roadside serve`"
    session = solara.use_memo(tabs.open, [])
    model = solara.use_memo(lambda: Playback(session, restart=False), [])

    solara.use_effect(lambda: session.close, [])  # what an effect returns runs when the tab closes
    solara.use_memo(_set_theme, [])
    solara.Title("Roadside")
    for sheet in ("shell.css", "dashboard.css", "inspector.css"):
        solara.Style((WEB_FOLDER / sheet).read_text(encoding="utf-8"))
    SolaraViz(
        model,
        components=[_Dashboard],
        model_params={"session": session},
        name="Roadside",
        play_interval=5,
    )
    _Controls(session)


@solara.component  # type: ignore[untyped-decorator]
def Layout(children: list[Any]) -> Any:
    return solara.AppLayout(children=[solara.Div(children=children)], color=None, style={})
