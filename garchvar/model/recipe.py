"""A model's settings, resolved into the parts that compute it."""

from typing import Any

import numpy as np

from garchvar.conventions import Array
from garchvar.distributions import families
from garchvar.distributions.dof import DofEstimate, dof_by_hill, dof_by_moments
from garchvar.model.keys import MODEL_KEYS, checked, default_name, needs, refuse_idle_key
from garchvar.volatility import processes
from garchvar.volatility.mean import Mean


class Recipe:
    def __init__(self, **given: Any) -> None:
        values = checked(given)
        for key in MODEL_KEYS:
            refuse_idle_key(key, values)
        name = values.pop("name")
        #: The keys that bear on this model, defaults included.
        self.settings = {key: value for key, value in values.items() if not needs(key, values)}
        self.name: str = name or default_name(self.settings)
        self.volatility: str = values["volatility"]
        self.distribution: str = values["distribution"]

        kind = processes()[self.volatility]
        options = {key: values[key] for key in kind.options}
        self.process = kind.create(Mean(values["mean"]), values["presample"], **options)
        self.family = families()[self.distribution]
        self.holds_dof = values["dof"] not in ("mle", "two_step")
        is_joint = self.family.joint and values["dof"] != "two_step"
        is_joint = is_joint and self.process.estimates_jointly(self.holds_dof)
        #: The distribution in the volatility's likelihood. Any other is fitted to its residuals.
        self.first_family = self.distribution if is_joint else "normal"

    @property
    def has_second_step(self) -> bool:
        return self.first_family != self.distribution

    @property
    def parameter_names(self) -> tuple[str, ...]:
        process = self.process
        return (
            *process.mean.parameter_names,
            *process.parameter_names,
            *self.family.parameter_names,
        )

    @property
    def is_compiled(self) -> bool:
        """Whether threads can share the work, or it needs processes."""
        quick_shape = self.first_family == self.distribution or not self.family.parameter_names
        return self.process.is_compiled and quick_shape and not self.process.mean.lags

    @property
    def volatility_key(self) -> tuple[tuple[str, Any], ...]:
        """Equal for models that share one volatility fit."""
        later = ("dof", "hill_k", *self.family.options) if self.has_second_step else ()
        shared = {**self.settings, "distribution": self.first_family}
        return tuple((key, value) for key, value in shared.items() if key not in later)

    def held_dof(self, returns: Array) -> DofEstimate:
        """The dof of each row of returns, where it does not come from a likelihood."""
        rule = self.settings["dof"]
        if rule == "moments":
            return dof_by_moments(returns)
        if rule == "hill":
            return dof_by_hill(returns, self.settings["hill_k"])
        given = np.full(len(returns), rule)
        return DofEstimate(given, given, {})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and (self.name, self.settings) == (
            other.name,
            other.settings,
        )

    def __hash__(self) -> int:
        return hash((self.name, *self.settings.items()))
