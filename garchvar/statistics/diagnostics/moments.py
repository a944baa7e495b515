"""Moments, quartiles and box-plot outliers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.distributions.numerics.moments import skewness_and_excess_kurtosis

_OUTLIER_REACH = 1.5
_EXTREME_REACH = 3.0


@dataclass(frozen=True)
class Box:
    lower_quartile: float
    median: float
    upper_quartile: float
    lower_whisker: float
    upper_whisker: float
    outliers: Array


def standardised(values: Array) -> Array:
    return (values - values.mean()) / values.std(ddof=1)


def plain_shape(values: Array) -> tuple[float, float]:
    """Skewness m3 / m2^1.5 and kurtosis m4 / m2², with no correction for bias and no 3 taken."""
    scores = (values - values.mean()) / values.std()
    squares = scores * scores
    return np.mean(squares * scores), np.mean(squares * squares)


def box_plot(values: Array, reach: float = _OUTLIER_REACH) -> Box:
    """Tukey (1977): an outlier lies more than ``reach`` interquartile ranges outside the box."""
    values = np.asarray(values, dtype=float)
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    margin = reach * (upper - lower)
    inside = (values >= lower - margin) & (values <= upper + margin)
    return Box(lower, median, upper, values[inside].min(), values[inside].max(), values[~inside])


def moments(values: Array) -> dict[str, float]:
    skewness, excess_kurtosis = skewness_and_excess_kurtosis(values[None])
    plain_skewness, plain_kurtosis = plain_shape(values)
    box = box_plot(values)
    return {
        "observations": len(values),
        "mean": values.mean(),
        "sd": values.std(ddof=1),
        "variance": values.var(ddof=1),
        "skewness": skewness[0],
        "excess_kurtosis": excess_kurtosis[0],
        "moment_skewness": plain_skewness,
        "moment_kurtosis": plain_kurtosis,
        "min": values.min(),
        "lower_quartile": box.lower_quartile,
        "median": box.median,
        "upper_quartile": box.upper_quartile,
        "max": values.max(),
        "low_outliers": int(np.sum(box.outliers < box.median)),
        "high_outliers": int(np.sum(box.outliers > box.median)),
        "extreme_outliers": len(box_plot(values, _EXTREME_REACH).outliers),
        "zero_share": np.mean(values == 0),
    }


def running_moments(values: Array) -> pd.DataFrame:
    """The moments of the first n values, for each n. One that never settles may not exist."""
    series = pd.Series(np.asarray(values, dtype=float))
    # pandas takes a tiny variance for none at all, so the shape comes from rescaled values.
    shape = (series / series.std()).expanding()
    return pd.DataFrame(
        {
            "observations": series.index + 1,
            "mean": series.expanding().mean(),
            "variance": series.expanding().var(),
            "skewness": shape.skew(),
            "excess_kurtosis": shape.kurt(),
        }
    )
