"""The example controllers, each with one bug planted, and what the bench must say of it."""

import shlex
import shutil
import subprocess
import sys
from typing import NamedTuple

from support.data import ROOT
from support.mosquitto import program

SHEET = str(ROOT / "tests" / "cases" / "arrow-and-walk.toml")
RAIL = str(ROOT / "tests" / "cases" / "rail.toml")
ANY = "12345678"
PY, PAHO, JS = "by_turns.py", "longest_queue.py", "gap_out.js"


class Bug(NamedTuple):
    example: str
    old: str
    new: str
    #: A case that must fail, the code of its failure, and the groups that it may blame.
    case: str
    code: str
    groups: str = ""
    scenario: str = "crossing"

    def explains(self, check):
        return check.code == self.code and (check.group or "-") in (self.groups or "-")


def on_observation(line):
    old = "                # With `wake_on`"
    return old, f"                {line}\n{old}"


BUGS = {
    "starves a phase": Bug(
        PY, 'turn % len(signal["stages"])', "turn % 3", "lone-vehicle", "unserved-phase", "15"
    ),
    "skips an arrow": Bug(
        PY,
        *on_observation('stage = 0 if "5" in signal["stages"][stage] and not on else stage'),
        *("overloaded", "unserved-arrow", "5", SHEET),
    ),
    "crashes": Bug(PY, *on_observation("1 / (turn - 5)"), "light", "ended"),
    "quits early": Bug(PY, *on_observation("turn < 20 or sys.exit()"), "light", "ended"),
    "answers late": Bug(PY, *on_observation("time.sleep(0.15)"), "light", "late"),
    "hangs": Bug(PY, *on_observation("time.sleep(600 * (turn == 5))"), "light", "no-answer"),
    "answers on a wrong topic": Bug(PY, "/command", "/commands", "light", "no-start"),
    "sends text for a number": Bug(PY, ": stage,", ": str(stage),", "light", "malformed"),
    "asks for a stage too many": Bug(
        PY, 'turn % len(signal["stages"])', "turn % 5", "light", "unknown-name"
    ),
    "sleeps through an input": Bug(
        PY, ', "wake_on": []', "", "preemption-input", "preemption", ANY
    ),
    "never leaves pre-emption": Bug(
        PY,
        'body["inputs"].get("preemption", [])',
        'signal.setdefault("on", []); on += body["inputs"].get("preemption", [])',
        *("preemption-input", "unserved-phase", "134578"),
    ),
    "ignores an observation that is repeated": Bug(
        PY,
        "(signal := maps.get(place)):\n",
        '(signal := maps.get(place)) and signal.get("seq") != body["seq"]:\n'
        '                signal["seq"] = body["seq"]\n',
        *("lost-messages", "no-answer"),
    ),
    "subscribes only once": Bug(
        PAHO,
        "client.connect(",
        "client.on_subscribe = lambda *_: setattr(client, 'on_connect', None)\nclient.connect(",
        *("broker-restart", "no-answer"),
    ),
    "shows conflicting greens": Bug(
        JS,
        "[group, colour(group)]))",
        '[group, colour(group)]).concat(now > 200 ? [["4", "green"], ["2", "green"]] : []))',
        *("peak", "conflicting-green", ANY),
    ),
    "cuts the yellow": Bug(JS, 'longest(ending(), "yellow_s")', "3", "light", "short-yellow", "2"),
    "cuts the red clearance": Bug(
        JS, 'longest(ending(), "red_clearance_s")', "0", "light", "short-red-clearance", "26"
    ),
    "cuts a minimum green for pre-emption": Bug(
        JS,
        'longest(signal.greens, "min_green_s")',
        '(dwell ? 0 : longest(signal.greens, "min_green_s"))',
        *("preemption-input", "short-minimum-green", ANY),
    ),
    "has no maximum green": Bug(
        JS, " || lasted >= MAX_GREEN_S", "", "detector-on", "unserved-phase", ANY
    ),
    "never gives a walk": Bug(
        JS,
        "seq: body.seq,",
        'seq: body.seq, walks: { 6: "dont-walk" },',
        *("lone-pedestrian", "unserved-walk", "6", SHEET),
    ),
    "holds a green until a vehicle has come": Bug(
        JS,
        "now - signal.called >= PASSAGE_S || lasted >= MAX_GREEN_S",
        "signal.called > signal.since && (now - signal.called >= PASSAGE_S || lasted >= 40)",
        *("detector-off", "unserved-phase", "2468"),
    ),
    "times by counting messages": Bug(
        JS,
        "if (signal.answer?.seq !== body.seq) {",
        "body.time_s = signal.count = (signal.count ?? -1) + 1; {",
        *("repeated-messages", "short-yellow", ANY),
    ),
    "ignores requests by radio": Bug(
        JS,
        "decide(signal, body)",
        "decide(signal, body.requests.length ? { ...body, inputs: {} } : body)",
        *("preemption-request", "preemption", "2468"),
    ),
    "can start only at time 0": Bug(
        JS, "signal.since === undefined", "now === 0", "program-restart", "ended"
    ),
    "never connects again": Bug(
        JS, '1883");', '1883", { reconnectPeriod: 0 });', "dropped-connection", "ended"
    ),
}


def installed_examples(folder):
    """A copy of the example controllers, with the packages that the JavaScript one needs."""
    folder = shutil.copytree(ROOT / "examples" / "controllers", folder / "example")
    install = [program("npm"), "install", "--no-audit", "--no-fund", "--ignore-scripts"]
    subprocess.run([*install, "--prefer-offline"], cwd=folder, check=True, capture_output=True)
    return folder


def command_of(file):
    runner = program("node") if file.suffix == ".js" else sys.executable
    return shlex.join([str(runner), str(file)]) + " {broker}"


def plant(bug, examples):
    """The command of the example with the bug in it."""
    text = (examples / bug.example).read_text()
    assert text.count(bug.old) == 1
    file = examples / f"planted-{bug.example}"
    file.write_text(text.replace(bug.old, bug.new))
    return command_of(file)
