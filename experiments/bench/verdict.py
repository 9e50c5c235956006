"""What the bench found, for a program and as text."""

import shlex
from dataclasses import asdict, dataclass, field
from typing import Any

from roadside.experiments.bench.service import MARKS

_PICTURE_COLUMNS = 72


@dataclass
class Check:
    """How one case went. docs/testing.md explains the fields that users may rely on."""

    id: str
    passed: bool = True
    cause: str = ""
    code: str | None = None
    signal: str | None = None
    group: str | None = None
    time_s: float | None = None
    picture: dict[str, str] = field(default_factory=dict)
    picture_start_s: float = 0.0
    output: str = ""
    again: str = ""
    recording: str | None = None
    answers: int = 0
    preemptions: int = 0
    longest_wait_s: float = 0.0
    slowest_answer_ms: float = 0.0
    delay_s: float | None = None
    actuated_delay_s: float | None = None
    wall_s: float = 0.0

    def account(self) -> str:
        """A failure, with its picture and how to see it again."""
        lines = [f"{self.id}: {self.cause}", *self._picture_lines()]
        if self.output:
            lines += [
                "  The program's last output:",
                *(f"    {own}" for own in self.output.splitlines()),
            ]
        lines.append(f"  Again: {self.again}")
        return "\n".join([*lines, *([f"  Replay: {self.replay_line()}"] if self.recording else [])])

    def replay_line(self) -> str:
        return shlex.join(["roadside", "replay", str(self.recording)])

    def _picture_lines(self) -> list[str]:
        if not (seconds := max(map(len, self.picture.values()), default=0)):
            return []
        stride, width = -(-seconds // _PICTURE_COLUMNS), max(map(len, self.picture))
        lines = []
        for label, marks in self.picture.items():
            parts = (marks[at : at + stride] for at in range(0, seconds, stride))
            lines.append(
                f"  {label:{width}} {''.join(min(own, key=list(MARKS).index) for own in parts)}"
            )
        legend = "; ".join(f"{mark} {meaning}" for mark, meaning in MARKS.items())
        period = f"From {self.picture_start_s:g} s, {stride} s a mark"
        return [*lines, f"  {period}: {legend}"]


@dataclass
class Verdict:
    """What `test` returns. Printed, it explains each failure."""

    #: For each case that ran: its `id`, whether it `passed`, the `cause` if not, and
    #: [more](testing.md#the-verdict), as attributes.
    checks: list[Check]
    #: By id, why a case did not run.
    skipped: dict[str, str]

    @property
    def passed(self) -> bool:
        """Whether every check holds."""
        return all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        failures = [check.account() for check in self.checks if not check.passed]
        return "\n\n".join([*failures, "\n".join([*skips(self), headline(self)])])


def skips(verdict: Verdict) -> list[str]:
    by_cause: dict[str, list[str]] = {}
    for name, why in verdict.skipped.items():
        by_cause.setdefault(why, []).append(name)
    return [f"Skipped, since {why}: {', '.join(names)}." for why, names in by_cause.items()]


def headline(verdict: Verdict) -> str:
    failed = sum(not check.passed for check in verdict.checks)
    counts = {
        "failed": failed,
        "passed": len(verdict.checks) - failed,
        "skipped": len(verdict.skipped),
    }
    listed = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    return f"{'PASSED' if verdict.passed else 'FAILED'}: {listed}"


def as_json(verdict: Verdict) -> dict[str, Any]:
    return {"passed": verdict.passed, **asdict(verdict)}


HEADINGS = ("Case", "Verdict", "Max wait", "Max answer", "Delay", "Actuated")


def table_rows(verdict: Verdict) -> list[tuple[str, ...]]:
    return [
        (
            check.id,
            "passed" if check.passed else "FAILED",
            f"{check.longest_wait_s:.0f} s",
            f"{check.slowest_answer_ms:,.0f} ms",
            *("" if s is None else f"{s:.1f} s" for s in (check.delay_s, check.actuated_delay_s)),
        )
        for check in verdict.checks
    ]
