"""What ACC and CACC are assumed to achieve."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Preset:
    """ACC asks for `gap_gain · gap error + speed_gain · speed difference`, late and with a lag."""

    acc_gap_s: float
    acc_gap_gain: float
    acc_speed_gain: float
    acc_delay_s: float
    acc_lag_s: float
    #: The time gaps in a platoon, each with the share of vehicles that keep it.
    cacc_gaps_s: dict[float, float]
    latency_s: float
    cacc_lag_s: float = 0.1
    #: The next two apply only if the scenario leaves its own platoon settings at their defaults.
    gap_between_s: float | None = None
    max_platoon_size: int | None = None


# `paper` and `field` have the constant-time-gap gains 0.4/h and 1/h, under which a gap error decays
# in 2.5 s. `commercial` has soft gains and a response of over a second, so a speed swing grows
# along a string of its cars. Its gains are fitted to OpenACC: see docs/strings.md.
_FIELD = Preset(1.1, 0.4 / 1.1, 1 / 1.1, 0.2, 0.3, cacc_gaps_s={0.6: 1}, latency_s=0.1)
PRESETS = {
    "paper": Preset(0.8, 0.4 / 0.8, 1 / 0.8, 0.1, 0.2, cacc_gaps_s={0.35: 1}, latency_s=0.02),
    "field": _FIELD,
    "commercial": Preset(1.5, 0.2, 0.2, 0.6, 0.5, cacc_gaps_s={0.6: 1}, latency_s=0.1),
    # The platoons of the Highway Capacity Manual's 7th edition, in its chapter on freeways.
    "hcm": replace(
        _FIELD,
        cacc_gaps_s={0.6: 0.57, 0.7: 0.24, 0.9: 0.07, 1.1: 0.12},
        gap_between_s=2.0,
        max_platoon_size=10,
    ),
}
