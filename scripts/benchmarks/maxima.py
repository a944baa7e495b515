"""How often the rolling fit ends below arch's log-likelihood, on the Dow 30."""

import warnings
from collections.abc import Iterator

import numpy as np

import garchvar as gv
from benchmarks.figure import Figure, reference_data
from benchmarks.peers import arch_fit

_EVERY = 29  # days between the windows that arch fits
_MOST_ZEROS, _GAP = 0.1, 0.01


def measure() -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    stocks = gv.read_returns(reference_data() / "dow30_returns.csv", kind="log_returns")
    for window, target in ((1000, 0.2), (250, 1.0)):
        gaps = []
        for _, stock in stocks.items():
            percent = 100 * stock.dropna().to_numpy()
            ours = gv.Model().roll(percent, window).fits["loglikelihood"].to_numpy()
            for first in range(0, len(ours), _EVERY):
                sample = percent[first : first + window]
                if np.mean(sample == 0) <= _MOST_ZEROS:
                    gaps.append(ours[first] - arch_fit(sample).loglikelihood)
        yield Figure(
            f"{window}-day windows more than {_GAP} below arch, %",
            100 * float(np.mean(~(np.array(gaps) >= -_GAP))),
            at_most=target,
            detail=f"of {len(gaps):,}; arch is below ours in {np.mean(np.array(gaps) > _GAP):.1%}",
        )
