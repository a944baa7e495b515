"""The models that a run compares, and the inputs that they take beside returns."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from garchvar.config import Config
from garchvar.data import Market, match_names
from garchvar.data.prices.measures import STATES
from garchvar.errors import listing
from garchvar.notes import Note, note

if TYPE_CHECKING:
    from garchvar.model import Model

_SOURCES = {
    "bars": "open, high, low and close",
    "column": "a column of realised variance",
    "intraday": "intraday prices",
    "none": "closes only",
}


@dataclass(frozen=True)
class Candidate:
    """One of the config's models with one of its windows. The name is unique in the run."""

    name: str
    model: "Model"
    window: int | str


def windows_of(config: Config) -> list[int | str]:
    """The windows to compare. An in-sample fit takes all the data, so it needs only one."""
    return config.rolling.windows[: 1 if config.rolling.in_sample else None]


def candidates_of(config: Config) -> list[Candidate]:
    """Each model with each window. With several windows, a name ends in -w500 or -expanding."""
    windows = windows_of(config)
    suffixes = {each: f"-{each}" if each == "expanding" else f"-w{each}" for each in windows}
    return [
        Candidate(model.name + suffix * (len(windows) > 1), model, window)
        for model in config.build_models()
        for window, suffix in suffixes.items()
    ]


@dataclass(frozen=True)
class RequiredInputs:
    """What some models take beside returns: a variance measure, and regressors by name."""

    measure: bool = False
    regressors: tuple[str, ...] = ()

    @classmethod
    def of(cls, models: Iterable["Model"]) -> Self:
        """Return the inputs that at least one of the models needs."""
        processes = [model.process for model in models]
        names = dict.fromkeys(name for process in processes for name in process.columns)
        return cls(any(process.uses_measure for process in processes), tuple(names))

    def keys(self, config: Config) -> dict[str, Any]:
        """Return the ``data.load`` arguments that read these inputs, and no unused bars."""
        measure = config.data.measure if self.measure else config.data.measure_column or False
        return {"measure": measure, "regressors": self.regressors}


RETURNS_ONLY = RequiredInputs()


def inputs_line(market: Market, needs: RequiredInputs, assets: list[str]) -> str:
    """Return sentences that name the sources of these assets' measures, and the regressors."""
    by_source = defaultdict(list)
    for asset in assets if needs.measure else ():
        by_source[_SOURCES[market.measure_source(asset)]].append(asset)
    sources = "; ".join(f"{text} for {listing(names)}" for text, names in by_source.items())
    both = match_names(needs.regressors, market.returns)
    regressors = [name if name in both else f"{name} (not an asset)" for name in needs.regressors]
    parts = {"Variance measure": sources, "Regressors": listing(regressors)}
    return "".join(f" {title}: {text}." for title, text in parts.items() if text)


def regressor_notes(market: Market, assets: list[str]) -> Iterator[Note]:
    """Notes on the regressors that lack some of these assets' days."""
    for name, values in market.regressors.items():
        days = market.returns[assets].dropna(how="all").loc[values.first_valid_index() :].index
        if count := values.reindex(days).isna().sum():
            yield note("regressor", name=name, count=count)


def measures_table(market: Market, assets: list[str]) -> pd.DataFrame:
    """measures.csv: on how many days each asset's measure was used, and why it was not."""
    rows = []
    for asset in assets:
        days, measure = market.returns[asset].count(), market.measured.get(asset)
        counts = measure.counts if measure else dict.fromkeys(STATES, 0) | {"missing": days}
        row = {"asset": asset, "source": market.measure_source(asset), "days": days}
        rows.append(
            row | {"used": counts["used"], "squared_return": days - counts["used"]} | counts
        )
    return pd.DataFrame(rows)
