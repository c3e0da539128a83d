"""Where the exponent s of a run's proof belongs: where the worst attack's divergence D just uses up the budget.

The score is concave in t = 1/(s ln 2), with the slope D − budget. D grows about as s², and faster for rare errors.
"""

import math

_LN2 = math.log(2)


class ExponentSearch:
    def __init__(self, largest: float) -> None:
        self._largest = largest
        self._seen: list[tuple[float, float]] = []  # ln s, and ln(D/budget)

    def advice(self, exponent: float, divergence: float, budget: float) -> tuple[float, float]:
        """Return the next exponent to try, and about the bits that it adds to this trial's score."""
        here, excess = math.log(exponent), math.log(max(divergence, 1e-9) / budget)
        # The nearest trial whose excess has the other sign bounds the step. Otherwise the last one gives the slope.
        across = [(at, other) for at, other in self._seen if (at - here) * excess < 0 and other * excess < 0]
        if across:
            at, other = min(across, key=lambda seen: abs(seen[0] - here))
            step = (at - here) * min(excess / (excess - other), 0.8)
        else:
            power = 2.0
            if self._seen and abs(here - self._seen[-1][0]) > 0.02:
                power = min(max((excess - self._seen[-1][1]) / (here - self._seen[-1][0]), 0.7), 10.0)
            step = min(max(-excess / power, -3.0), 3.0 if excess < -6 else 1.5)
        self._seen.append((here, excess))
        following = min(exponent * math.exp(step), self._largest)
        return following, abs((1 / following - 1 / exponent) * (divergence - budget)) / _LN2 / 2
