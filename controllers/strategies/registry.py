"""Controllers by name: the built-in ones, or a user's own class."""

import inspect

from roadside.common.errors import InputError
from roadside.common.user_code import load_named
from roadside.controllers.strategies.base import Controller

BUILT_IN = {
    "fixed": "roadside.controllers.strategies.fixed:FixedTime",
    "actuated": "roadside.controllers.strategies.actuated.controller:Actuated",
    "platoon": "roadside.controllers.strategies.platoon:Platoon",
    "max-pressure": "roadside.controllers.strategies.pressure:MaxPressure",
    "mp4": "roadside.controllers.strategies.pressure:MP4",
    "mp6": "roadside.controllers.strategies.pressure:MP6",
}


def controller_class(name: str) -> type[Controller]:
    """A built-in controller, `file.py:Class` or `module:Class`. The last two run that code."""
    place = f"control {name!r}"
    source, _, class_name = BUILT_IN.get(name, name).rpartition(":")
    if not source or not class_name:
        choices = ", ".join(BUILT_IN)
        raise InputError(f"{place}: choose one of {choices}, or give file.py:Class or module:Class")
    found = load_named(place, f"{source}:{class_name}", "class")
    if not (isinstance(found, type) and issubclass(found, Controller)):
        raise InputError(f"{place}: {class_name} is not a subclass of roadside.Controller")
    if inspect.isabstract(found):
        missing = ", ".join(sorted(found.__abstractmethods__))
        raise InputError(f"{place}: {class_name} does not define {missing}")
    return found


def controller_for(
    control: str | type[Controller], signal_id: str, planned: str
) -> type[Controller]:
    """The class that runs one signal. `planned` is what "plan" stands for there."""
    if isinstance(control, str):
        control = controller_class(planned if control == "plan" else control)
    chosen = control.for_signal(signal_id)
    return control if chosen is control else controller_for(chosen, signal_id, planned)
