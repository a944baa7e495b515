"""A model's keys, and the mean, volatility process and distribution that they specify."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from itertools import compress
from operator import attrgetter
from typing import Any

import numpy as np

from garchvar.conventions import Array, Flags
from garchvar.distributions import families
from garchvar.distributions.dof import MAX_DOF, DofEstimate, dof_by_hill, dof_by_moments
from garchvar.distributions.standardised import JOINT_FAMILIES, Normal
from garchvar.errors import ModelError, did_you_mean, listing
from garchvar.options import Lags, Option
from garchvar.volatility import processes
from garchvar.volatility.base import Traced
from garchvar.volatility.garch import Linear
from garchvar.volatility.inputs import MEANS, Mean
from garchvar.volatility.kernels.likelihood import coordinate_count
from garchvar.volatility.kernels.newton import MOST_COORDINATES

#: The classes of processes and of distributions by name: built in, or registered by the user.
PARTS: dict[str, dict[str, Any]] = {
    "volatility": processes(),
    "distribution": families() | JOINT_FAMILIES,
}

_LAGS: dict[str, Any] = {"kind": int, "low": 0, "high": 66, "is_list": True}
#: The keys that only some means use.
_MEANS_WITH = {"ar_lags": ("ar", "arma", "har"), "ma_lags": ("arma",)}
#: The keys that a default name spells out, as their values do not say what they are for.
_LABELLED = (*_MEANS_WITH, "in_mean", "mean_regressors", "known_ahead", "fixed")

COMMON_KEYS: dict[str, Option] = {
    "volatility": Option("garch", "How sigma moves from day to day."),
    "distribution": Option("t", "The distribution of a day's shock."),
    "mean": Option("constant", "The expected return; har regresses on averages of returns.", MEANS),
    "ar_lags": Lags(
        None,
        "The AR lags, or their number: 1 by default. For har, the days in each average: 1, 5, 22.",
        **_LAGS,
    ),
    "ma_lags": Lags(None, "The MA lags, or their number: 1 by default.", **_LAGS),
    "in_mean": Option(None, "Adds a multiple of this to the mean.", ("sigma", "variance")),
    "mean_regressors": Option(
        (), "Columns of the data that add to the next day's mean.", kind=str, is_list=True
    ),
    "known_ahead": Option(
        (), "The regressors that enter on their own day, such as a weekday.", kind=str, is_list=True
    ),
    "fixed": Option(None, "Parameters to hold at a value, in the returns' units.", kind=dict),
    "variance_targeting": Option(
        False, "Set omega so that the long-run variance is the sample's.", kind=bool
    ),
    "dof": Option(
        "mle",
        "How the degrees of freedom of t and skewt are found, or their value.",
        ("mle", "two_step", "moments", "hill"),
        kind=float,
        low=2,
        high=2 * MAX_DOF,
    ),
    "hill_k": Option(
        "three_sd",
        "For dof: hill, the number of tail points or the rule that picks it.",
        ("three_sd", "huisman"),
        kind=int,
        low=2,
        high=100_000,
    ),
    "estimation": Option(
        None,
        "Whether the distribution is estimated with the volatility, or after it. By default, "
        "sged and jsu are joint, and ged and nig are two_step.",
        ("joint", "two_step"),
    ),
    "presample": Option(
        "backcast",
        "The variance before the first day: as in arch, or the mean squared residual.",
        ("backcast", "sample"),
    ),
    "multi_day": Option(
        "paths",
        "How an asset's risk over several days is found: by simulation, or by scaling one day's.",
        ("paths", "scaled"),
    ),
}
_NAME = Option(None, "The model's name in every output; built from its keys.", kind=str)


def model_keys(without: type | None = None) -> dict[str, Option]:
    """Every model key with its ``Option``: the common keys, and those of each registered class.

    The options of the class ``without`` are left out.
    """
    keys = dict(COMMON_KEYS)
    for choice, parts in PARTS.items():
        keys[choice] = replace(keys[choice], choices=tuple(parts))
        for part in parts.values():
            keys |= {} if part is without else part.options
    return keys | {"name": _NAME}


MODEL_KEYS = model_keys()


def is_common(key: str) -> bool:
    """Whether a key is a common one, and no registered class has taken its name for an option."""
    return MODEL_KEYS[key] is COMMON_KEYS.get(key)


def add_part(choice: str, name: str, part: type) -> None:
    """Register the class ``part`` as ``name``, for ``choice`` "volatility" or "distribution"."""
    PARTS[choice][name] = part
    MODEL_KEYS.clear()
    MODEL_KEYS.update(model_keys())


class Specification:
    """A model's checked keys, with its volatility ``process`` and its distribution's ``family``."""

    def __init__(self, **given: Any) -> None:
        values = check_keys(given)
        common = {
            key: values[key] if is_common(key) else option.default
            for key, option in COMMON_KEYS.items()
        }
        if "dof" in (fixed := common["fixed"] or {}):
            values["dof"] = MODEL_KEYS["dof"].check("dof", fixed.pop("dof"))
            values["fixed"] = fixed or None
        for key in MODEL_KEYS:
            refuse_unused_key(key, values)
        name = values.pop("name")
        #: The keys that affect this model, with their defaults filled in. Empty lists are left out.
        self.settings = {
            key: value
            for key, value in values.items()
            if value not in ((), None) and not unmet_requirement(key, values)
        }
        #: Whether a sum of several days is scaled from one day, and not simulated.
        self.is_scaled = common["multi_day"] == "scaled"
        # Stored histories lack these keys, so their defaults must not count as a change of model.
        for key in ("multi_day", "variance_targeting"):
            if is_common(key) and values[key] == MODEL_KEYS[key].default:
                self.settings.pop(key, None)
        self.name: str = name or default_name(self.settings)
        self.volatility: str = values["volatility"]
        self.distribution: str = values["distribution"]

        kind = PARTS["volatility"][self.volatility]
        options = {key: values[key] for key in kind.options}
        keys = "mean", "ar_lags", "ma_lags", "in_mean", "mean_regressors", "known_ahead"
        self.process = kind(Mean(*(common[key] for key in keys)), values["presample"], **options)
        self.family = PARTS["distribution"][self.distribution]
        estimation = common["estimation"] if self.family.joint_form else None
        if estimation == "joint":
            self.family = self.family.joint_form
        #: The dof is given, or comes from a formula, and so is not estimated by likelihood.
        self.has_fixed_dof = values["dof"] not in ("mle", "two_step")
        is_joint = self.family.joint and "two_step" not in (values["dof"], estimation)
        is_joint = is_joint and self.process.estimates_jointly(self.has_fixed_dof)
        if estimation == "joint" and not is_joint and self.process.parameter_names:
            self._require_search("estimation")
        #: The distribution whose likelihood the mean and the volatility maximise.
        self.likelihood_class = self.family if is_joint else Normal
        #: Whether the distribution is fitted afterwards, to the residuals of a normal fit.
        self.has_second_step = self.likelihood_class is not self.family
        #: Whether fitting runs in compiled code, so that threads speed it up without processes.
        self.is_compiled = not (self.has_second_step and self.family.parameter_names)
        names = *self.process.mean.parameter_names, *self.process.parameter_names
        #: The names of the parameters: the mean's, the volatility's, then the distribution's.
        self.parameter_names = *names, *self.family.parameter_names
        #: The first of them: those that do not come from a second step.
        self.searched_names = *names, *self.likelihood_class.parameter_names
        if shared := sorted({*self.process.parameter_names} & {*self.family.parameter_names}):
            raise ModelError(
                f"{self.volatility} and {self.distribution} both have a parameter named "
                f"{shared[0]}. Rename it in the class that you registered.",
                "distribution",
            )
        self._check_mean()
        #: The values that the key ``fixed`` gives, by parameter. A fixed dof is under its own key.
        self.fixed_values: Mapping[str, float] = fixed
        self._restrict(fixed, common["variance_targeting"])

    def _require_search(self, key: str) -> None:
        """Refuse the setting ``key`` unless the mean and the volatility are estimated jointly."""
        if not (isinstance(self.process, Traced) and self.process.estimates_jointly(False)):
            raise ModelError(
                f"{key} needs a volatility that is estimated by one likelihood, such as garch, gjr "
                f"or egarch. {self.volatility} is not.",
                key,
            )

    def _check_mean(self) -> None:
        """Raise if the mean cannot be estimated with this volatility."""
        process, mean, names = self.process, self.process.mean, self.parameter_names
        if mean.in_mean:
            self._require_search("in_mean")
        if mean.regressors and self.volatility == "blend":
            self._require_search("mean_regressors")
        if unused := [name for name in mean.known_ahead if name not in process.columns]:
            raise ModelError(
                f"known_ahead has {listing(unused)}, which the model does not use. List it under "
                "regressors or mean_regressors too.",
                "known_ahead",
            )
        if shared := [name for name in mean.term_names if names.count(name) > 1]:
            raise ModelError(f"{shared[0]} is a parameter of the mean: rename yours.", "mean")
        if (excess := coordinate_count(process) - MOST_COORDINATES) > 0:
            raise ModelError(f"The mean has {excess} terms too many. Use fewer lags.", "mean")

    def _restrict(self, fixed: Mapping[str, float], targets_variance: bool) -> None:
        """Tell the process which parameters it must not search for."""
        process = self.process
        if targets_variance:
            self._require_search("variance_targeting")
            if not isinstance(process, Linear) or process.regressors or self._tied():
                raise ModelError(
                    "variance_targeting needs garch, gjr, gjrx, nagarch, cgarch or har, "
                    "without regressors.",
                    "variance_targeting",
                )
            process.targets_variance = True
        if not fixed:
            return
        self._require_search("fixed")
        names, tied = self.searched_names, self._tied()
        if wrong := [name for name in fixed if name not in names or name in tied]:
            allowed = listing([name for name in names if name not in tied], 30)
            raise ModelError(f"{wrong[0]} cannot be fixed. These can: {allowed}.", "fixed")
        process.fixed = {names.index(name): value for name, value in fixed.items()}

    def _tied(self) -> list[str]:
        """The parameters that follow from the others, or that equal bounds hold."""
        flags = []
        for part in self.process.each_part():
            if part.parameter_names:
                jitter = np.random.default_rng(0).normal(0, 0.1, (20, len(part.bounds)))
                points = np.clip(part.starts[0] + jitter, *np.transpose(part.bounds))
                tied = part.tied(parameters := part.parameters_at(list(points.T)), 1.0)
                flags += [place in tied or not np.ptp(x) for place, x in enumerate(parameters)]
        return list(compress(self.process.parameter_names, flags))

    @property
    def is_free(self) -> Flags:
        """Whether each of ``parameter_names`` is estimated, and so counts in the AIC."""
        held = [*self._tied(), *self.fixed_values]
        held += ["dof"] * isinstance(self.settings.get("dof"), float)
        return np.array([name not in held for name in self.parameter_names], bool)

    @property
    def fixed_in_units(self) -> list[str]:
        """The fixed parameters that suit returns of one size only. A coefficient of 0 suits any."""
        return [
            name
            for name, value in self.fixed_values.items()
            if name == "omega" or (value and ("[" in name or name in ("mu", "archm")))
        ]

    def split(self, parameters: Array) -> list[Array]:
        """The mean's, the volatility's and the distribution's columns of a matrix of parameters."""
        means = len(self.process.mean.parameter_names)
        return np.hsplit(parameters, [means, means + len(self.process.parameter_names)])

    @property
    def volatility_key(self) -> tuple[tuple[str, Any], ...]:
        """A value that is equal for models whose mean and volatility have the same estimates."""
        shared, later = dict(self.settings), {"multi_day"}
        if self.has_second_step:
            shared["distribution"] = "normal"
            later |= {"dof", "hill_k", "estimation", *self.family.options}
        unused = later - {*self.process.options}
        return tuple((key, value) for key, value in shared.items() if key not in unused)

    def fixed_dof(self, returns: Array) -> DofEstimate:
        """The dof for each row of returns: by moments, by Hill's estimator, or the given number."""
        rule = self.settings["dof"]
        if rule == "moments":
            return dof_by_moments(returns)
        if rule == "hill":
            return dof_by_hill(returns, self.settings["hill_k"])
        given = np.full(len(returns), rule)
        return DofEstimate(given, given, {})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Specification) and (self.name, self.settings) == (
            other.name,
            other.settings,
        )

    def __hash__(self) -> int:
        return hash((self.name, *self.settings.items()))


def check_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check a model's settings, and return all its keys, with defaults for those not given."""
    values = {key: option.default for key, option in MODEL_KEYS.items()}
    for key, value in given.items():
        if key not in MODEL_KEYS:
            raise ModelError(f"Unknown model key '{key}'. {did_you_mean(key, MODEL_KEYS)}", key)
        if key in PARTS and isinstance(value, type):
            raise ModelError(f"{key} takes a name. Pass the class to gv.register first.", key)
        if value is not None:
            values[key] = MODEL_KEYS[key].check(key, value)
    return values


def unmet_requirement(key: str, values: Mapping[str, Any]) -> str | None:
    """The setting that ``key`` needs to have any effect, such as "dof: hill", or None if met."""
    if key in _MEANS_WITH and is_common(key) and values["mean"] not in _MEANS_WITH[key]:
        return f"mean: {' or '.join(_MEANS_WITH[key])}"
    if key == "hill_k":
        return unmet_requirement("dof", values) or (
            None if values["dof"] == "hill" else "dof: hill"
        )
    keys_of = _keys_of if is_common(key) else attrgetter("options")
    for choice, parts in PARTS.items():
        users = [name for name, part in parts.items() if key in keys_of(part)]
        if users and values[choice] not in users:
            return f"{choice}: {' or '.join(users)}"
    return None


@cache
def _keys_of(part: Any) -> list[str]:
    """The common keys that affect this class of process or distribution."""
    uses = {
        "dof": "dof" in part.parameter_names,
        "presample": getattr(part, "uses_presample", False),
        "estimation": getattr(part, "joint_form", None),
    }
    return list(filter(uses.get, uses))


def refuse_unused_key(key: str, values: Mapping[str, Any]) -> None:
    """Raise if ``key`` was changed from its default, but has no effect on this model."""
    if values[key] != MODEL_KEYS[key].default and (lacking := unmet_requirement(key, values)):
        raise ModelError(
            f"{key} has no effect on {values['volatility']} with {values['distribution']}: "
            f"it needs {lacking}. Remove it, or change the model.",
            key,
        )


def default_name(settings: Mapping[str, Any]) -> str:
    """A model's default name, such as garch-t-dof5.3.

    It joins the volatility, the distribution and every setting that is not a default.
    """
    words = [settings["volatility"], settings["distribution"]]
    for key, value in settings.items():
        if key not in PARTS and value != MODEL_KEYS[key].default:
            if isinstance(value, dict):
                value = tuple(f"{name}{number:.12g}" for name, number in value.items())
            label = f"{key}_" * (key in _LABELLED and is_common(key))
            if isinstance(value, str):
                words.append(label + value)
            elif isinstance(value, tuple):
                words.append(label + "+".join(map(str, value)))
            else:
                words.append(key if value is True else f"{key}{value:.12g}")
    return "-".join(words)
