"""Does `arterial` hold 10 Hz in real time with all 16 signals remote, on mosquitto?

python benchmarks/realtime.py [--quick] [--control NAME] [--cacc SHARE]
"""

import argparse
import json
import time
from typing import Any

from processes import ROADSIDE, await_line, mosquitto, started

from roadside import run

TARGET_P99_MS = 25.0
_EXIT_S = 30.0


def measure(duration_s: float, control: str, cacc: float) -> dict[str, Any]:
    command = (*ROADSIDE, "controller", control, "--broker")
    with mosquitto() as url, started(*command, url) as controller:
        await_line(controller, "connected")
        cpu_s: list[float] = []
        summary = run(
            "arterial",
            broker=url,
            external="all",
            realtime=True,
            cacc=cacc,
            duration_s=duration_s,
            watch=lambda _: cpu_s.append(time.process_time()),
        ).summary
        controller.communicate(timeout=_EXIT_S)
    realtime, remote = summary["realtime"], summary["remote"]
    latency_ms = remote["observation_to_command_ms"]
    held = not realtime["missed_deadlines"] and not summary["events"]["counts"]["fallback"]
    return {
        "signals": len(remote["signals"]),
        "control": control,
        "cacc": cacc,
        "duration_s": duration_s,
        **realtime,
        "observations": remote["observations"],
        "answered": remote["answered"],
        "late_answers": remote["missed_deadlines"],
        "observation_to_command_ms": latency_ms,
        "emulator_cpu_ms_per_tick": round(1000 * (cpu_s[-1] - cpu_s[0]) / realtime["ticks"], 2),
        "events": summary["events"]["counts"],
        "collisions": summary["collisions"],
        "target_met": held and latency_ms is not None and latency_ms["p99"] < TARGET_P99_MS,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 s, and not 5 minutes")
    parser.add_argument("--control", default="actuated")
    parser.add_argument("--cacc", type=float, default=0.5)
    given = parser.parse_args()
    print(json.dumps(measure(10 if given.quick else 300, given.control, given.cacc), indent=2))


if __name__ == "__main__":
    main()
