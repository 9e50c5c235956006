"""Each linear law's transfer function, from its published equation and not from the engine's code.

Signals are complex amplitudes at one frequency, with the first car's speed as 1. With a step of 0
these are the textbook's functions. docs/strings.md says how a step changes them.
"""

import numpy as np

# The time gap, k₁, k₂, the delay and the lag, as docs/models.md gives them.
ACC = {
    "paper": (0.8, 0.4 / 0.8, 1 / 0.8, 0.1, 0.2),
    "field": (1.1, 0.4 / 1.1, 1 / 1.1, 0.2, 0.3),
    "hcm": (1.1, 0.4 / 1.1, 1 / 1.1, 0.2, 0.3),
    "commercial": (1.5, 0.2, 0.2, 0.6, 0.5),
}
CACC_LAG_S = 0.1


class Theory:
    def __init__(self, periods_s, step_s):
        self.s, self.step_s = 2j * np.pi / np.asarray(periods_s), step_s
        self.z = z = np.exp(self.s * step_s)
        # From speed to acceleration, and to position.
        self.rate = (z - 1) / step_s if step_s else self.s
        self.integral = (z + 1) / 2 / self.rate

    def delay(self, delay_s):
        if not self.step_s:
            return np.exp(-self.s * delay_s)
        steps, part = divmod(delay_s / self.step_s, 1)
        return (1 - part + part / self.z) / self.z**steps

    def command(self, lag_s):
        """The command that gives a speed of 1 through an actuator's lag."""
        if not self.step_s:
            return self.s * (1 + lag_s * self.s)
        kept = np.exp(-self.step_s / lag_s)
        return self.rate * (1 - kept / self.z) / (1 - kept)

    def beacon(self, latency_s):
        """That command, as the next car hears it."""
        return self.command(CACC_LAG_S) * self.delay(latency_s) / self.z

    def acc(self, cars, gap_s, k1, k2, delay_s, lag_s):
        ahead = k1 * self.integral + k2
        own = self.command(lag_s) / self.delay(delay_s) + ahead + k1 * gap_s
        return abs(ahead / own) ** (cars - 1)

    def ploeg(self, cars, gap_s, latency_s, kp=0.2, kd=0.7):
        ahead = kp * self.integral + kd
        filtered = self.command(CACC_LAG_S) * (1 + gap_s * self.rate) / self.z
        own = filtered + ahead + gap_s * (kp + kd * self.rate / self.z)
        return abs((ahead + self.beacon(latency_s)) / own) ** (cars - 1)

    def path(self, cars, _gap_s, latency_s, c1=0.5, xi=1.0, omega=0.2):
        root = xi + np.sqrt(xi**2 - 1)
        ahead = (2 * xi - c1 * root) * omega + omega**2 * self.integral
        to_head, heard = c1 * root * omega, self.beacon(latency_s)
        speed = 1
        for _ in range(1, cars):
            pull = (ahead + (1 - c1) * heard) * speed + c1 * heard + to_head * self.delay(latency_s)
            speed = pull / (self.command(CACC_LAG_S) + ahead + to_head)
        return abs(speed)

    def consensus(self, cars, gap_s, latency_s, b=1.8, k_head=0.08, k_ahead=0.86):
        heard = self.delay(latency_s)
        # The head's place is that of one latency ago, carried forward at its speed then.
        head = self.integral * heard + latency_s * heard
        own = self.command(CACC_LAG_S) + b + (k_head + k_ahead) / 2 * self.integral
        speed = 1
        for place in range(1, cars):
            to_ahead = k_ahead * (self.integral * speed - gap_s * heard)
            to_head = k_head * (head - place * gap_s * heard)
            speed = (b * heard + (to_ahead + to_head) / 2) / own
        return abs(speed)
