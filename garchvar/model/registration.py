"""``register``, which makes a user's class available after trying it on made-up returns.

So a mistake is an error at once, and not a wrong VaR later.
"""

import re
from inspect import getattr_static
from typing import Any, TypeVar

import cloudpickle
import numpy as np
from scipy import special

from garchvar.conventions import Array
from garchvar.errors import ModelError
from garchvar.model.custom import Distribution, Process
from garchvar.model.fingerprint import sent_by_value
from garchvar.model.specification import COMMON_KEYS, PARTS, add_part, model_keys
from garchvar.options import Option
from garchvar.volatility.inputs import Mean, Windows
from garchvar.volatility.kernels.search import MAX_SEEDS

Part = TypeVar("Part", bound=type)

_WORD = re.compile(r"[a-z][a-z0-9_]*")
_MOST_PARAMETERS = 20
_TAKEN = {"date", "asset", "model", "status", "loglikelihood", *Mean("arma").parameter_names}
# The names of the first release that had ``register``. Users' programs may already hold any later
# name, so a registration replaces that.
_RESERVED = {
    "volatility": "aparch blend component constant egarch ewma figarch garch gjr gjrx moving",
    "distribution": "cornish_fisher empirical ged gpd hyperbolic nig normal skewt stable t",
    "keys": "dof hill_k mean presample",
}
_DAYS = 500
#: The returns on which a class is tried: quantiles of a t(8), shuffled, with unit variance.
_SAMPLE = np.random.default_rng(0).permutation(special.stdtrit(8, (np.arange(_DAYS) + 0.5) / _DAYS))
_SAMPLE /= _SAMPLE.std()


def register(part: Part) -> Part:
    """Make a process or a distribution of your own available under its ``name``.

    It then serves in `Model`, in a blend, and in the ``models`` of `backtest` and `forecast`, for
    as long as this Python session lasts. Workers are sent its code, so they need no copy. A
    backtest reuses saved results only while that code, and the functions and constants that it
    names, are the same. Registering a name again replaces the class. So does registering igarch,
    tgarch, nagarch, cgarch, realgarch, har, sged or jsu; the other built-in names are refused.

    Parameters
    ----------
    part : type
        A subclass of `Process` or of `Distribution`. It is tried at once, on made-up returns.

    Returns
    -------
    type
        The class, so that this serves as a decorator.

    Raises
    ------
    ModelError
        If the class is incomplete, looks ahead, or contradicts itself.

    Examples
    --------
    >>> import garchvar as gv
    >>> @gv.register
    ... class Smoothed(gv.Process):
    ...     name = "smoothed"
    ...     options = {"weight": 0.06}
    ...
    ...     def update(self, parameters, state, residual, known):
    ...         return [state[0] + self.settings["weight"] * (residual**2 - state[0])]
    >>> gv.Model("smoothed", weight=0.03).name
    'smoothed-t-weight0.03'
    """
    if not (isinstance(part, type) and issubclass(part, Process | Distribution)):
        raise ModelError(
            f"register takes a subclass of gv.Process or gv.Distribution, the class itself; got "
            f"{part!r:.80}."
        )
    try:
        choice, name = _checked(part)
    except ModelError as error:
        raise ModelError(f"{part.__name__} cannot be registered. {error}") from None
    except Exception as error:  # in the user's code, so its traceback is of use
        raise ModelError(
            f"{part.__name__} cannot be registered. Its trial raised {type(error).__name__}: "
            f"{error}.{' Return the state as a list.' * ('Jet' in str(error))}"
        ) from error
    add_part(choice, name, part)
    return part


def _checked(part: Any) -> tuple[str, str]:
    """Check a user's class. Returns its key (volatility or distribution) and its name."""
    choice = "volatility" if issubclass(part, Process) else "distribution"
    name = str(vars(part).get("name", "")).strip().casefold().replace("-", "_")
    _require(
        _WORD.fullmatch(name), 'It needs a name of its own, of letters and digits: name = "x1".'
    )
    known = PARTS[choice].get(name)
    _require(name not in _RESERVED[choice].split(), f"'{name}' is built in: choose another name.")
    _check_names(part.parameter_names)
    if part.options:
        part.options = {key: _option(key, given) for key, given in part.options.items()}
    taken = model_keys(without=known)
    for key, option in part.options.items():
        is_free = taken.get(key) is COMMON_KEYS.get(key) and key not in _RESERVED["keys"].split()
        _require(
            is_free or taken.get(key) == option, f"Other models have a key '{key}': rename it."
        )
    check: Any = _check_process if choice == "volatility" else _check_distribution
    try:
        with sent_by_value([part]):
            cloudpickle.dumps(part)
    except Exception as error:
        raise ModelError(
            f"It uses something that cannot be sent to a worker ({error}). Keep open files, locks "
            "and connections out of it."
        ) from None
    check(part, {key: option.default for key, option in part.options.items()})
    return choice, name


def _option(key: str, given: Any) -> Option:
    """The ``Option`` for an entry of a user's ``options``, which may be just a default value."""
    _require(_WORD.fullmatch(key), f"The option '{key}' must be a word in lower case.")
    if isinstance(given, Option):
        return given
    _require(type(given) in (bool, int, float, str), f"'{key}' needs a number or text as default.")
    return Option(given, "An option of a registered class.", kind=type(given))


def _require(condition: Any, cure: str) -> None:
    """Raise a ``ModelError`` with the message ``cure``, unless the condition holds."""
    if not condition:
        raise ModelError(cure)


def _check_process(kind: type[Process], options: dict[str, Any]) -> None:
    """Check that the variances are positive, use no later return, and scale with the returns."""
    process = kind(Mean("zero"), "backcast", **options)
    _require(
        kind.variances is Process.variances or not process.parameter_names,
        "A process with parameters is compiled from its update: define that, not variances.",
    )
    _check_box(process, len(process.bounds))
    _require(len(process.starts) <= MAX_SEEDS, f"Give at most {MAX_SEEDS} starts.")
    # A parameter that starts at 0 would hide wrong scaling, so also try a point just off it.
    low, high = np.clip(np.reshape(process.bounds, (-1, 2)), -1, 1).T
    start = np.array(process.starts[0], float)
    nearby = start + np.where(start == 0, np.where(high > 0, high, low) / 100, 0)
    for point in (*process.starts, nearby):
        parameters = process.parameters_at(list(np.array(point, float)[:, None]))
        _require(
            len(parameters) == len(process.parameter_names),
            "bounds needs a (low, high) for each of parameter_names.",
        )
        variances = _variances(process, parameters, _SAMPLE)
        _require(
            np.shape(variances) == (1, _DAYS + 1),
            "variances must return a row a window, with one column more than the residuals: the "
            "last is tomorrow's.",
        )
        _require(
            np.isfinite(variances).all() and (variances > 0).all(),
            f"From the start {tuple(map(float, point))}, some variances are not positive and "
            "finite. Check the formula, and that each start suits returns of unit variance.",
        )
    jolted = _variances(process, parameters, np.append(_SAMPLE[:-1], -5))
    _require(
        np.allclose(jolted[:, :-1], variances[:, :-1], rtol=1e-9, atol=0),
        "A day's variance depends on that day's own return, or a later one. Use earlier days only.",
    )
    smaller = _variances(process, process.rescaled(parameters, np.array([0.01])), _SAMPLE / 100)
    _require(
        not process.parameter_names or np.allclose(1e4 * smaller, variances, rtol=1e-4, atol=0),
        "Its variances do not follow the units of the returns. Define rescaled(parameters, scale) "
        "to give the parameters for returns scale times as large; by default only omega changes, "
        "by scale². If the state is not the variance, define first_state and variance too.",
    )


def _variances(process: Process, parameters: Any, returns: Array) -> Array:
    """The process's variances on the trial returns, with a zero mean."""
    unmeasured = np.zeros((process.daily_rows, _DAYS))
    window = Windows(returns, np.array([0]), np.array([_DAYS]), unmeasured)
    return process.filter(window, np.empty((1, 0)), np.reshape(parameters, (1, -1))).variances


def _check_distribution(kind: type[Distribution], options: dict[str, Any]) -> None:
    """Check that the class can be fitted, and that its density, cdf, quantiles and tail agree."""
    names = kind.parameter_names
    has_own_fit = getattr_static(kind, "fit") is not getattr_static(Distribution, "fit")
    _require(not kind.joint, "It is fitted in a second step, so joint cannot be set.")
    _require(has_own_fit or not options, "Its options go to fit, so it must define that.")
    _require(
        "dof" not in names or (names[0] == "dof" and not has_own_fit),
        "The key dof can hold a parameter of that name only if it comes first, and fit is not "
        "overridden. Call it nu.",
    )
    if not has_own_fit:
        _check_box(kind, len(names))
    fitted = kind.fit(np.array([_SAMPLE, -_SAMPLE]), **options)
    _require(
        fitted.parameters.shape == (2, len(names)) and not fitted.failed().any(),
        "It could not be fitted to two rows of standardised residuals. Check that logpdf is finite "
        "at each start, and that fit gives a row of parameters for each row of samples.",
    )
    probabilities = np.array([0.001, 0.01, 0.05, 0.3, 0.7, 0.95, 0.99, 0.999])
    points, step = fitted.quantile(probabilities), 1e-3
    _require(
        np.shape(points) == (2, len(probabilities))
        and np.allclose(fitted.cdf(points), probabilities, rtol=1e-3, atol=0),
        "quantile is not the inverse of cdf, for each row.",
    )
    slopes = (fitted.cdf(points + step) - fitted.cdf(points - step)) / (2 * step)
    _require(
        not kind.has_likelihood or np.allclose(np.exp(fitted.logpdf(points)), slopes, rtol=0.01),
        "logpdf is not the logarithm of the slope of cdf. Check its constant and its scale.",
    )
    low, high = points[0, [2, -3]]
    _require(
        np.allclose([low, high], np.quantile(_SAMPLE, [0.05, 0.95]), rtol=0.2),
        f"Fitted to residuals of mean 0 and variance 1, its 5% and 95% quantiles are {low:.2f} and "
        f"{high:.2f}, not near ±1.6. Standardise it, or give it a location and a scale to fit.",
    )
    for side in ("long", "short"):
        tails = np.array([0.01, 0.05])
        _require(
            np.allclose(fitted.tail(tails, side), Distribution.tail(fitted, tails, side), 0.01),
            f"tail disagrees with its quantiles on the {side} side. Correct it, or leave it out.",
        )


def _check_names(names: Any) -> None:
    """Check that parameter names are distinct, and are not other columns of the table of fits."""
    _require(
        isinstance(names, tuple | list) and all(isinstance(name, str) for name in names),
        'parameter_names is a tuple of texts, such as ("omega",).',
    )
    for name in names:
        _require(name not in _TAKEN and names.count(name) == 1, f"The name '{name}' is taken.")


def _check_box(part: Any, size: int) -> None:
    """Check that there are ``size`` bounds, and that every start lies within them."""
    _require(size <= _MOST_PARAMETERS, f"It may have at most {_MOST_PARAMETERS} parameters.")
    _require(
        len(part.bounds) == size >= bool(part.parameter_names)
        and all(np.shape(pair) == (2,) and None not in pair for pair in part.bounds),
        "bounds needs a (low, high) for each of parameter_names; np.inf is no bound.",
    )
    _require(
        len(part.starts) and all(np.shape(start) == (size,) for start in part.starts),
        "starts is a list of points, each with a value for each bound: [(0.05, 0.1, 0.85)].",
    )
    for start in part.starts:
        _require(
            all(low <= x <= high for x, (low, high) in zip(start, part.bounds, strict=True)),
            f"The start {start} is outside the bounds.",
        )
