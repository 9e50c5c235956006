"""Decisions a second on cologne8, beside sumo-rl's, for `docs/learning.md`.

python benchmarks/learning.py PYTHON

PYTHON is an interpreter that has sumo-rl, libsumo and PettingZoo 1.24.3: sumo-rl 1.4.5 fails on a
later one. Each side takes random actions every 5 s for an hour, with its default observation and
reward. The time includes the reset.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

_BEGIN_S, _HOUR_S, _EPISODES = 25_200, 3600, 3


def one_signal(env: Any) -> int:
    env.reset(seed=1)
    decisions, is_over = 0, False
    while not is_over:
        is_over, decisions = env.step(env.action_space.sample())[3], decisions + 1
    return decisions


def all_signals(env: Any) -> int:
    env.reset(seed=1)
    decisions = 0
    while env.agents:
        decisions += len(env.agents)
        env.step({agent: env.action_space(agent).sample() for agent in env.agents})
    return decisions


def report(name: str, episode: Callable[[], int]) -> None:
    rates = []
    for _ in range(_EPISODES):
        began_s = time.perf_counter()
        rates.append(episode() / (time.perf_counter() - began_s))
    print(
        f"{name:40} {median(rates):8,.0f} a second ({min(rates):,.0f} to {max(rates):,.0f})",
        flush=True,
    )


def time_sumo_rl(stem: str) -> None:
    import sumo_rl

    files = {"net_file": f"{stem}.net.xml", "route_file": f"{stem}.rou.xml"}
    given = {**files, "begin_time": _BEGIN_S, "num_seconds": _HOUR_S, "sumo_warnings": False}
    given["additional_sumo_cmd"] = "--no-step-log --duration-log.disable"
    name = "sumo-rl, " + ("libsumo" if "LIBSUMO_AS_TRACI" in os.environ else "TraCI")
    # Without the figures that it adds to `info` by default, it is at its fastest.
    for label, info in (("", True), (", no info", False)):
        given |= {"add_system_info": info, "add_per_agent_info": info}
        env = sumo_rl.SumoEnvironment(single_agent=True, **given)
        report(f"{name}{label}: one signal", partial(one_signal, env))
        env.close()
        env = sumo_rl.parallel_env(**given)
        report(f"{name}{label}: all signals", partial(all_signals, env))
        env.close()


def time_both(python: str) -> None:
    from sumo_networks import DATA, SUMO_HOME

    import roadside

    stem = DATA / "sumo" / "cologne8" / "cologne8"
    scenario = roadside.import_network(Path(f"{stem}.sumocfg"))
    first = min(signal.id for signal in scenario.signals)  # the one that sumo-rl takes
    for step_s in (0.1, 0.2):
        env = roadside.signal_env(scenario, signal=first, step_s=step_s)
        report(f"Roadside, {step_s} s step: one signal", partial(one_signal, env))
        env = roadside.parallel_env(scenario, step_s=step_s)
        report(f"Roadside, {step_s} s step: all signals", partial(all_signals, env))
    for own in ({"LIBSUMO_AS_TRACI": "1"}, {}):
        environment = os.environ | own | {"SUMO_HOME": str(SUMO_HOME)}
        subprocess.run([python, __file__, "--sumo-rl", stem], env=environment, check=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--sumo-rl"]:
        time_sumo_rl(sys.argv[2])
    else:
        time_both(*sys.argv[1:] or sys.exit(__doc__))
