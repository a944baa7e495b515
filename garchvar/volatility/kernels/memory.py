"""Long memory, as in FIGARCH: Σ_k weight_k e[t + 1 - k]², over very many lags k."""

from collections.abc import Callable, Sequence

from garchvar.codegen.code import Integer
from garchvar.codegen.jets import Jet, Terms
from garchvar.codegen.kernel import JetArray, Pointer, variable

_BLOCK = 16  # days
# A jet's terms are summed in so many separate loops, so that each loop's sums fit in registers.
_SHARES = 3


def jets_needed(lags: int, days: int) -> int:
    """How many jets the scratch table of a ``Memory`` must hold."""
    return lags + 3 * _BLOCK + days


class Memory:
    """Generates code for each day's weighted sum of past squared residuals.

    ``weight`` is ``Recursion.lag_weight``.

    Squared residuals before the first day equal the presample variance. So the sum is that on the
    first day, ``at_first``, plus the weighted excesses of the squares over the presample.

    With their derivatives, the weights outgrow the CPU's cache. The days are then taken in blocks:
    when a block starts, each earlier block's contribution to all of its days is summed at once.
    """

    def __init__(
        self, lags: int, weight: Callable[..., Sequence[Jet]], presample: Jet, scratch: Pointer
    ) -> None:
        code, first = presample.code, weight(None, ())
        self._lags, self._presample = lags, presample
        self._block, self._shares = (_BLOCK, _SHARES) if len(first[0].terms) > 1 else (1, 1)
        padded = lags + 2 * self._block
        self._weights = JetArray(scratch, 0, padded)
        self._of_earlier_blocks = JetArray(scratch, self._weights.stop, self._block)
        self._excess = JetArray(scratch, self._of_earlier_blocks.stop, 0)  # it has the rest
        carried, total = [variable(code, each) for each in first], variable(code, 0)
        with code.loop(lags) as position:
            now = [each.jet for each in carried]
            self._weights[position].jet = now[0]
            total.jet += now[0]
            lag = Jet.of(code, position.as_floats()) + 2
            for each, value in zip(carried, weight(lag, now), strict=True):
                each.jet = value
        with code.loop(padded, lags) as position:
            self._weights[position].jet = 0
        self.at_first = total.jet * presample

    def after(self, day: Integer, residual: Jet) -> Jet:
        """Record a day's residual, and return the sum that enters the next day's variance."""
        code, block, sums = day.code, self._block, self._of_earlier_blocks
        self._excess[day].jet = residual * residual - self._presample
        within = day % block
        with code.builder.if_then(within.is_below(1)):
            # A block starts, so sum the earlier blocks' contributions to each of its days.
            with code.loop(block) as place:
                sums[place].jet = self.at_first
            earlier = day.at_most(self._lags + block - 1) // block
            with code.loop(earlier) as back, code.loop(block) as place:
                first = day - (back + 1) * block
                sums[place].jet = self._plus_days(sums[place].jet, day + place, first, block)
        return self._plus_days(sums[within].jet, day, day - within, within + 1)

    def _plus_days(self, given: Jet, day: Integer, first: Integer, count: Integer | int) -> Jet:
        """``given`` plus the excesses of ``count`` days from ``first``, weighted as of ``day``."""
        code = day.code
        terms: Terms = {}
        for share in range(self._shares):
            total = variable(code, given)
            with code.loop(count) as step:
                past = first + step
                total.jet += self._weights[day - past].jet * self._excess[past].jet
            # Later shares replace all but this one's terms, so the compiler drops the rest.
            found = list(total.jet.terms.items())
            terms.update(found[share * len(found) // self._shares :])
        return Jet(code, terms)
