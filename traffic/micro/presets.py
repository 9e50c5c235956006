"""What ACC and CACC are assumed to achieve."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    """ACC asks for `gap_gain · gap error + speed_gain · speed difference`, late and with a lag."""

    acc_gap_s: float
    acc_gap_gain: float
    acc_speed_gain: float
    acc_delay_s: float
    acc_lag_s: float
    cacc_gap_s: float
    latency_s: float
    cacc_lag_s: float = 0.1


# The first two have the constant-time-gap gains 0.4/h and 1/h, under which a gap error decays in
# 2.5 s. The third has soft gains and a response of over a second, so a string of it amplifies.
PRESETS = {
    "paper": Preset(0.8, 0.4 / 0.8, 1 / 0.8, 0.1, 0.2, cacc_gap_s=0.35, latency_s=0.02),
    "field": Preset(1.1, 0.4 / 1.1, 1 / 1.1, 0.2, 0.3, cacc_gap_s=0.6, latency_s=0.1),
    "commercial": Preset(1.5, 0.1, 0.35, 0.6, 0.5, cacc_gap_s=0.6, latency_s=0.1),
}
