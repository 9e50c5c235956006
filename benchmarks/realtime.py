"""Do large networks hold 10 Hz in real time on mosquitto, with and without remote controllers?

python benchmarks/realtime.py [--quick] [--only TEXT] [--duration S] [--control NAME] [--cacc SHARE]
"""

import time
from contextlib import ExitStack
from typing import NamedTuple

from processes import ROADSIDE, await_line, case_parser, mosquitto, print_header, print_row, started

from roadside import load_scenario, run


class Case(NamedTuple):
    scenario: str
    remote_signals: int

    def __str__(self) -> str:
        return f"`{self.scenario}`, {self.remote_signals} remote"


CASES = (
    Case("arterial", 16),
    Case("grid:8x8", 64),
    Case("grid:20x20", 0),
    Case("grid:20x20", 64),
)
_HEADERS = (
    "Case",
    "Late ticks",
    "Lag: 99%, longest (ms)",
    "CPU a tick (ms)",
    "Messages a second",
    "Answered",
    "Observation to command: median, 99%, longest (ms)",
    "Lost messages, fall-backs",
)


def measure(case: Case, duration_s: float, control: str, cacc: float) -> tuple[str, ...]:
    external = [signal.id for signal in load_scenario(case.scenario).signals][: case.remote_signals]
    cpu_s: list[float] = []
    with mosquitto() as url, ExitStack() as stack:
        if external:
            command = (*ROADSIDE, "controller", control, "--broker", url)
            await_line(stack.enter_context(started(*command)), "connected")
        summary = run(
            case.scenario,
            broker=url,
            external=external,
            realtime=True,
            cacc=cacc,
            duration_s=duration_s,
            warmup_s=0,
            watch=lambda _: cpu_s.append(time.process_time()),
        ).summary
    realtime, remote, messages = summary["realtime"], summary["remote"], summary["messages"]
    latency_ms = remote and remote["observation_to_command_ms"]
    return (
        f"{realtime['missed_deadlines']:,} of {realtime['ticks']:,}",
        ", ".join(f"{realtime['lag_ms'][name]:.3g}" for name in ("p99", "max")),
        f"{1000 * (cpu_s[-1] - cpu_s[0]) / realtime['ticks']:.1f}",
        f"{messages['published'] / duration_s:,.0f}",
        f"{remote['answered']:,} of {remote['observations']:,}" if remote else "",
        ", ".join(f"{latency_ms[name]:.3g}" for name in ("p50", "p99", "max"))
        if latency_ms
        else "",
        f"{messages['lost']}, {summary['events']['counts']['fallback']}",
    )


def main() -> None:
    parser = case_parser(__doc__, "10 s of each case")
    parser.add_argument("--duration", type=float, default=300, help="of each case, in seconds")
    parser.add_argument("--control", default="actuated")
    parser.add_argument("--cacc", type=float, default=0.5)
    given = parser.parse_args()
    print_header(_HEADERS)
    for case in (case for case in CASES if given.only in str(case)):
        duration_s = 10 if given.quick else given.duration
        print_row((str(case), *measure(case, duration_s, given.control, given.cacc)))


if __name__ == "__main__":
    main()
