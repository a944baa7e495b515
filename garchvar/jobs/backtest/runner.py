"""Compute the pieces of a backtest that are not on disk yet, and save each as it finishes.

A piece is one asset under one model and window. Its saved result is a checkpoint.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.jobs.backtest.combinations import Combination, combinations_of
from garchvar.jobs.backtest.tasks import Failure, Outcome, Task, compute
from garchvar.jobs.backtest.workers import ClusterWorkers, LocalWorkers, Workers
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.models import Candidate
from garchvar.model.inputs import Inputs
from garchvar.notes import note
from garchvar.report.formats import count
from garchvar.storage.checkpoints import CheckpointStore

Batch = list[Combination]  # those that share an asset, a window and a volatility fit


class Runner:
    """Cuts one backtest into pieces, computes them, and keeps their checkpoints and failures."""

    def __init__(self, context: Context, market: Market, candidates: list[Candidate]) -> None:
        self._context, self.market = context, market
        self.store = CheckpointStore(context.config.output.directory)
        self.failures: dict[str, Failure] = {}
        self._reused = 0
        self._seconds: list[dict[str, float]] = []  # of each piece that this run computed
        #: The combinations of each usable asset, and of any portfolio.
        self.by_asset: dict[str, list[Combination]] = {}
        for asset, column in market.returns.items():
            if asset not in market.unusable:
                returns, prices = column.dropna(), market.prices_through_zero(asset)
                dates = returns.index if prices is None else prices.index
                self.by_asset[asset] = combinations_of(
                    context.config, candidates, asset, dates, [returns, prices], market, [asset]
                )
        if context.book:
            # Imported here, so that other runs do not load it.
            from garchvar.jobs.backtest.portfolio import PortfolioBacktest

            self._portfolio = PortfolioBacktest(context, market, context.book, self.store)
            self.by_asset[PORTFOLIO] = self._portfolio.combinations(candidates)
        self.every = [each for own in self.by_asset.values() for each in own]

    def complete(self) -> None:
        """Compute each combination that has no checkpoint. Save it, or add it to ``failures``."""
        missing, batches, books = self._missing(), defaultdict(list), []
        for each in missing:
            if each.is_portfolio:
                books.append(each)
            else:
                batches[each.asset, each.settings, each.candidate.model.volatility_key].append(each)
        # A cluster that cannot be used, or a book that is wrong, is refused before any work.
        with closing(self._workers(missing, len(batches))) as workers:
            for each in books:
                self._portfolio.check(each)
            with self._context.progress(len(missing) - len(books), "Backtesting") as advance:
                workers.for_each(partial(self._run, workers, advance), batches.values())
            for each in books:  # after its assets, whose fits it takes
                self._keep(each, self._portfolio.compute(each, self.every, workers))

    def outcome(self, each: Combination) -> Outcome:
        """Return a combination's checkpoint or failure. A deleted one is computed again."""
        if found := self.failures.get(each.key) or self.store.load(each.key):
            return found
        if each.is_portfolio:
            with closing(LocalWorkers(self._context.workers, tasks=1, assets=1)) as workers:
                return self._portfolio.compute(each, self.every, workers)
        return compute(self._task([each]))[0]

    def record(self) -> dict[str, Any]:
        """Return the piece counts, seconds (summed over workers) and tracebacks for run.json."""
        spent, failures = self._seconds, self.failures.values()
        counts = {"computed": len(spent), "reused": self._reused, "failed": len(failures)}
        seconds = {step: round(sum(s[step] for s in spent), 4) for step in ("fitting", "testing")}
        traces = sorted({failure.trace for failure in failures} - {""})
        return counts | {"seconds": seconds, "tracebacks": traces}

    def _missing(self) -> list[Combination]:
        """The combinations that have no valid checkpoint yet."""
        by_key = {each.key: each for each in self.every}
        missing = [each for key, each in by_key.items() if self.store.load(key) is None]
        self._reused = reused = len(by_key) - len(missing)
        if reused:
            self._context.say(f"Reusing {reused:,} of {count(len(by_key), 'piece')} from before.")
        if damaged := len(self.store.damaged):
            self._context.warn(note("backtest.damaged", count=damaged, folder=self.store.directory))
        return missing

    def _workers(self, missing: list[Combination], tasks: int) -> Workers:
        """The cluster, if the config names one and there is work for it; or else this machine."""
        address = self._context.config.run.scheduler
        assets = len({each.asset for each in missing if not each.is_portfolio})
        if address and missing:
            return ClusterWorkers(address, assets)
        if address:
            self._context.say("No piece is left for the cluster, so it is not contacted.")
        return LocalWorkers(self._context.workers, tasks or 1, assets)

    def _run(self, workers: Workers, advance: Callable[[float], None], batch: Batch) -> None:
        """Compute and save one batch, and advance the progress bar by one for each piece."""
        left = 1.0

        def report(share: float) -> None:
            nonlocal left
            advance(min(share, left) * len(batch))
            left = max(left - share, 0.0)

        for each, outcome in zip(batch, workers.run(self._task(batch), report), strict=True):
            self._keep(each, outcome)
        report(left)

    def _keep(self, each: Combination, outcome: Outcome) -> None:
        """Save a piece's checkpoint, or record its failure."""
        if isinstance(outcome, Failure):
            self.failures[each.key] = outcome
        else:
            self.store.save(each.key, outcome)
            self._seconds.append(outcome.facts["seconds"])

    def _task(self, batch: Batch) -> Task:
        """The batch with its asset's data, ready for a worker."""
        market, asset = self.market, batch[0].asset
        return Task(
            market.returns[asset].dropna(),
            tuple(each.candidate.model for each in batch),
            batch[0].settings,
            market.prices_through_zero(asset),
            asset in market.absolute,
            Inputs.of(market, asset, batch[0].candidate.model.process),
        )
