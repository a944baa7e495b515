"""The keys of a model: their values, their defaults, and which models each applies to."""

from collections.abc import Mapping
from typing import Any

from garchvar.distributions import families
from garchvar.distributions.dof import MAX_DOF
from garchvar.errors import ModelError, did_you_mean
from garchvar.options import Option
from garchvar.volatility import processes
from garchvar.volatility.mean import MEANS

_PARTS: dict[str, dict[str, Any]] = {"volatility": processes(), "distribution": families()}

MODEL_KEYS: dict[str, Option] = {
    "volatility": Option("garch", "How sigma moves from day to day.", tuple(processes())),
    "distribution": Option("t", "The distribution of a day's shock.", tuple(families())),
    "mean": Option("constant", "The expected return; ar is AR(1).", MEANS),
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
    "presample": Option(
        "backcast",
        "The variance before the first day: as in arch, or the mean squared residual.",
        ("backcast", "sample"),
    ),
    **{
        key: option
        for parts in _PARTS.values()
        for part in parts.values()
        for key, option in part.options.items()
    },
    "name": Option(None, "The model's name in every output; built from its keys.", kind=str),
}


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every key, with the given values in canonical form and defaults for the rest."""
    values = {key: option.default for key, option in MODEL_KEYS.items()}
    for key, value in given.items():
        if key not in MODEL_KEYS:
            raise ModelError(f"Unknown model key '{key}'. {did_you_mean(key, MODEL_KEYS)}", key)
        if isinstance(value, list | tuple):
            raise ModelError(f"A model has one {key}; a list makes a grid only in a config.", key)
        if value is not None:
            values[key] = MODEL_KEYS[key].check(key, value)
    return values


def needs(key: str, values: Mapping[str, Any]) -> str | None:
    """What the model lacks for the key to have an effect; None if it has one."""
    if key == "hill_k":
        return needs("dof", values) or (None if values["dof"] == "hill" else "dof: hill")
    for choice, parts in _PARTS.items():
        users = [name for name, part in parts.items() if key in _keys_of(part)]
        if users and values[choice] not in users:
            return f"{choice}: {' or '.join(users)}"
    return None


def _keys_of(part: Any) -> list[str]:
    has_dof = "dof" in part.parameter_names
    return [*part.options, *["dof"] * has_dof, *["presample"] * getattr(part, "uses_presample", 0)]


def refuse_idle_key(key: str, values: Mapping[str, Any]) -> None:
    if (lacking := needs(key, values)) and values[key] != MODEL_KEYS[key].default:
        raise ModelError(
            f"{key} has no effect on {values['volatility']} with {values['distribution']}: "
            f"it needs {lacking}. Remove it, or change the model.",
            key,
        )


def default_name(settings: Mapping[str, Any]) -> str:
    """garch-t, followed by whatever is not the default: garch-t-zero-dof5.3."""
    words = [settings["volatility"], settings["distribution"]]
    for key, value in settings.items():
        if key not in _PARTS and value != MODEL_KEYS[key].default:
            if isinstance(value, str):
                words.append(value)
            else:
                words.append(key if value is True else f"{key}{value:.12g}")
    return "-".join(words)
