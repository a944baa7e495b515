"""Which settings each command leaves unused, so that none is ignored in silence."""

from garchvar.config.config import Config

_DAILY = ["rolling.start", "rolling.refit_every", "rolling.in_sample", "run.scheduler"]
_WHOLE_SAMPLE = ["rolling", "risk", "portfolio", "output.store", "run.scheduler"]
_PRICE_KEYS = [
    f"data.{key}" for key in ("assets", "kind", "percent", "column", "asset_column", "where")
]
_UNUSED = {
    "backtest": ["output.store", "portfolio.limits"],
    "forecast": _DAILY,
    "history": _DAILY,
    "fit": [*_WHOLE_SAMPLE, "run.seed"],
    "describe": ["models", *_WHOLE_SAMPLE, "run.seed"],
    "evaluate": ["models", *_WHOLE_SAMPLE, *_PRICE_KEYS],
}


def unused_settings(config: Config, command: str) -> list[str]:
    """The keys that the user gave and that change nothing in this run."""
    keys = list(_UNUSED.get(command, []))
    if "rolling" not in keys:
        if config.rolling.in_sample and command == "backtest":
            keys += ["rolling.window", "rolling.refit_every", "rolling.min_window"]
        elif "expanding" not in config.rolling.windows:
            keys.append("rolling.min_window")
    return [key for key in keys if config.was_set(key)]
