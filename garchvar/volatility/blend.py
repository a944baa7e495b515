"""The mean of several processes' sigmas: a combination of forecasts (Bates and Granger 1969)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, ClassVar

import numpy as np

from garchvar.codegen.jets import Jet, sqrt
from garchvar.conventions import Array
from garchvar.distributions.standardised import Family
from garchvar.errors import ModelError, did_you_mean, listing
from garchvar.options import Option
from garchvar.volatility import processes
from garchvar.volatility.base import Estimates, Traced
from garchvar.volatility.inputs import REGRESSORS, Mean, Windows
from garchvar.volatility.kernels.recursion import Exogenous, Jets


class Blend(Traced):
    """sigma[t] is the mean of the parts' sigma[t].

    Each part is estimated alone. A constant mean is the window's average. An AR or ARMA mean is
    that of the part with the most parameters, so the order of the parts does not matter. The
    distribution is fitted to the blend's residuals, in a second step.
    """

    name = "blend"
    options: ClassVar = {
        "parts": Option(
            ("gjrx", "component"),
            "The volatilities whose sigmas are averaged, each with its default keys.",
            kind=str,
            is_list=True,
        ),
        "regressors": REGRESSORS,
    }

    def __init__(
        self, mean: Mean, presample: str, parts: tuple[str, ...], regressors: tuple[str, ...]
    ) -> None:
        super().__init__(mean, presample)
        if len(parts) < 2:
            raise ModelError("A blend needs two or more different parts.", "parts")
        averaged = replace(mean, is_averaged=True)
        self.parts = [_part(name, averaged, presample, regressors) for name in parts]
        if any(part.regressors and not part.has_signed_regressors for part in self.parts):
            # EGARCH takes the regressors only if no other part does.
            self.parts = [
                _part(part.name, averaged, presample, ()) if part.has_signed_regressors else part
                for part in self.parts
            ]
        if regressors and not any(part.regressors for part in self.parts):
            raise ModelError(f"None of {listing(parts)} takes regressors.", "regressors")
        self.regressors = regressors
        self.uses_measure = any(part.uses_measure for part in self.parts)
        self.fitted_before = max(part.fitted_before for part in self.parts)
        self.parameter_names = tuple(
            f"{name}_{parameter}"
            for name, part in zip(parts, self.parts, strict=True)
            for parameter in part.parameter_names
        )
        self.memory, second, *_ = sorted((part.memory for part in self.parts), reverse=True)
        if second:
            raise ModelError("Only one part of a blend may have a long memory.", "parts")
        self._state_sizes = [0] * len(parts)  # known once the first state is written

    @property
    def formula(self) -> tuple:
        return tuple(part.formula for part in self.parts)

    def each_part(self) -> list[Traced]:
        return self.parts

    def estimates_jointly(self, dof_is_held: bool) -> bool:
        return False

    def estimate(self, windows: Windows, family: Family, dof: Array | None) -> Estimates:
        found = []
        for part in self.parts:  # each is given only the daily inputs that it takes
            taken = [part.uses_measure] * self.uses_measure
            taken += [bool(part.regressors)] * len(self.regressors)
            own = replace(windows, daily=windows.daily[taken])
            found.append(part.estimate(own, part.family_in_blend, None))
        richest = max(self.parts, key=lambda part: (len(part.parameter_names), part.name))
        return Estimates(
            found[self.parts.index(richest)].mean,
            np.hstack([each.volatility for each in found]),
            np.empty((len(windows), 0)),
            converged=np.all([each.converged for each in found], axis=0),
            boundary=np.all([each.boundary for each in found], axis=0),
        )

    def _each(self, parameters: Jets, state: Jets = ()) -> Iterator[tuple[Traced, Jets, Jets]]:
        """Each part, with its own parameters and its own state."""
        parameters_left, state_left = iter(parameters), iter(state)
        for part, size in zip(self.parts, self._state_sizes, strict=True):
            own = [*islice(parameters_left, len(part.parameter_names))]
            yield part, own, [*islice(state_left, size)]

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        states = [
            part.first_state(own, presample, _known_to(part, known, presample))
            for part, own, _ in self._each(parameters)
        ]
        self._state_sizes = [len(state) for state in states]
        return [value for state in states for value in state]

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        square = residual * residual
        return [
            value
            for part, own, before in self._each(parameters, state)
            for value in part.update(own, before, residual, _known_to(part, known, square))
        ]

    def variance(self, parameters: Jets, state: Jets) -> Jet:
        parts = self._each(parameters, state)
        first, *others = (sqrt(part.variance(own, now)) for part, own, now in parts)
        sigma = sum(others, first) / len(self.parts)
        return sigma * sigma

    def lag_weight(self, parameters: Jets, lag: Jet | None, before: Jets) -> Jets:
        part, own, _ = next(each for each in self._each(parameters) if each[0].memory)
        return part.lag_weight(own, lag, before)


def _part(name: str, mean: Mean, presample: str, regressors: tuple[str, ...]) -> Traced:
    """The process of this name, with its default options and the regressors if it takes any."""
    kinds: dict[str, Any] = {
        each: kind
        for each, kind in processes().items()
        if kind.variances is Traced.variances and kind is not Blend
    }
    if name not in kinds:
        raise ModelError(f"{name} cannot be part of a blend. {did_you_mean(name, kinds)}", "parts")
    options = {key: option.default for key, option in kinds[name].options.items()}
    if "regressors" in options:
        options["regressors"] = regressors
    return kinds[name](mean, presample, **options)


def _known_to(part: Traced, known: Exogenous, square: Jet) -> Exogenous:
    """The daily inputs for one part of a blend, without those that the part does not use.

    If it uses no variance measure, the squared residual ``square`` takes the measure's place.
    """
    if not part.uses_measure:
        known = replace(known, measure=square, is_measured=0)
    return known if part.regressors else replace(known, regressors=())
