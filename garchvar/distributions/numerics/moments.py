"""Sample skewness and kurtosis, a row each."""

import numpy as np

from garchvar.conventions import Array


def skewness_and_excess_kurtosis(samples: Array) -> tuple[Array, Array]:
    """G1 and G2 of Joanes and Gill (1998): corrected for bias, as Excel's SKEW and KURT are."""
    size = np.float64(samples.shape[1])
    with np.errstate(all="ignore"):
        centred = samples - samples.mean(axis=1, keepdims=True)
        squares = centred * centred
        variance = squares.mean(axis=1)
        skewness = (squares * centred).mean(axis=1) / (variance * np.sqrt(variance))
        excess = (squares * squares).mean(axis=1) / variance**2 - 3
        return (
            skewness * np.sqrt(size * (size - 1)) / (size - 2),
            ((size + 1) * excess + 6) * (size - 1) / ((size - 2) * (size - 3)),
        )
