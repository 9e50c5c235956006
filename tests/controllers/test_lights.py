import math

import pytest

from roadside.broker.messages import GroupState
from roadside.controllers.cabinet.lights import Lights
from roadside.traffic.engine import PERMITTED, PROTECTED, RED, STOP, YELLOW
from support.signal_bench import junction

# The left turn m5 has its own arrow, and may filter during phase 2.
MAP = junction({"2": {"permitted": ["m5"]}})
LEFT = [movement.id for movement in MAP.movements].index("m5")


def timing(**states):
    red = GroupState(state="red", min_end_s=0)
    return dict.fromkeys(MAP.groups, red) | {
        group[1:]: GroupState(state=state, min_end_s=end_s, max_end_s=end_s)
        for group, (state, end_s) in states.items()
    }


@pytest.mark.parametrize(
    ("arrow", "through", "light"),
    [
        ("green", "green", PROTECTED),
        ("yellow", "green", PERMITTED),
        ("red", "yellow", YELLOW),
        ("red", "red", RED),
        ("flash", "flash", STOP),
    ],
)
def test_a_movement_gets_the_best_light_of_its_groups(arrow, through, light):
    states = dict.fromkeys(MAP.groups, "red") | {"5": arrow, "2": through}
    assert Lights(MAP).shown(states)[LEFT] == light


def test_a_turn_on_red_is_a_stop_sign():
    movements = [m.model_copy(update={"right_on_red": True}) for m in MAP.movements]
    lights = Lights(MAP.model_copy(update={"movements": movements}))
    assert lights.shown(dict.fromkeys(MAP.groups, "red"))[LEFT] == STOP


def test_a_movements_yellow_ends_with_the_last_of_its_groups():
    states = dict.fromkeys(MAP.groups, "red") | {"2": "yellow", "5": "yellow"}
    red_at_s = Lights(MAP).red_at_s(states, {"2": 14, "5": 12})
    assert (red_at_s[LEFT], red_at_s[0]) == (14, math.inf)


def test_the_greens_of_two_groups_make_one_window_only_if_they_meet():
    lights = Lights(MAP)
    joined = lights.green_windows_s(timing(g5=("green", 20), g2=("red", 20)))
    apart = lights.green_windows_s(timing(g5=("green", 20), g2=("red", 25)))
    assert (joined[LEFT], apart[LEFT]) == ((-math.inf, math.inf), (-math.inf, 20))
