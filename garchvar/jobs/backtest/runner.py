"""Computing the pieces that are not on disk yet, each saved as soon as it is finished."""

import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing

from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.errors import ConfigError
from garchvar.jobs.backtest.combinations import Cell
from garchvar.jobs.backtest.roll_and_test import Failure, Outcome, Task, attempt, compute
from garchvar.jobs.backtest.workers.cluster import ClusterWorkers
from garchvar.jobs.backtest.workers.local import LocalWorkers
from garchvar.jobs.shared.context import Context
from garchvar.report.terminal.common import count
from garchvar.storage.checkpoints import PieceStore

Batch = list[Cell]  # cells that share a volatility fit
Workers = LocalWorkers | ClusterWorkers


class Runner:
    def __init__(self, context: Context, market: Market) -> None:
        self.store = PieceStore(context.config.output.directory)
        self.failures: dict[str, Failure] = {}
        self.counts = {"computed": 0, "reused": 0, "failed": 0}
        #: Spent on the pieces that this run computed, summed over workers.
        self.seconds: Counter[str] = Counter()
        self._context = context
        self._market = market
        self._lock = threading.Lock()

    def complete(self, cells: Iterable[Cell]) -> None:
        """Leave each cell with a piece in the store or an entry in ``failures``."""
        missing = self._missing({cell.key: cell for cell in cells})
        batches = _batches(cell for cell in missing if not self._is_book(cell))
        # A cluster that cannot be used, or a book that is wrong, is refused before any work.
        with closing(self._workers(batches)) as workers:
            for cell in filter(self._is_book, missing):
                self._keep([cell], [self._roll_book(cell)])
            self._spread(batches, workers)

    def outcome(self, cell: Cell) -> Outcome:
        """A piece that was deleted during the run is computed again."""
        if found := self.failures.get(cell.key) or self.store.load(cell.key):
            return found
        return self._roll_book(cell) if self._is_book(cell) else compute(self._task([cell]))[0]

    def _missing(self, cells: dict[str, Cell]) -> list[Cell]:
        missing = [cell for key, cell in cells.items() if self.store.load(key) is None]
        self.counts["reused"] = reused = len(cells) - len(missing)
        if reused:
            self._context.say(f"Reusing {reused:,} of {count(len(cells), 'piece')} from before.")
        if self.store.damaged:
            damaged = count(len(self.store.damaged), "damaged piece")
            self._context.warn(f"Computing again {damaged} in {self.store.directory}.")
        return missing

    def _workers(self, batches: list[Batch]) -> Workers:
        address = self._context.config.run.scheduler
        assets = len({batch[0].asset for batch in batches})
        if address and batches:
            return ClusterWorkers(address, assets)
        if address:
            self._context.say("No piece is left for the cluster, so it is not contacted.")
        return LocalWorkers(self._context.workers, max(len(batches), 1), assets)

    def _spread(self, batches: list[Batch], workers: Workers) -> None:
        with self._context.progress(sum(map(len, batches)), "Backtesting") as advance:
            threads = ThreadPoolExecutor(workers.slots)
            try:
                running = [threads.submit(self._run, each, workers, advance) for each in batches]
                for future in as_completed(running):
                    future.result()
            finally:
                threads.shutdown(wait=False, cancel_futures=True)
                workers.close()  # which ends the threads that wait on them
                threads.shutdown()

    def _run(self, batch: Batch, workers: Workers, advance: Callable[[float], None]) -> None:
        left = 1.0

        def report(share: float) -> None:
            nonlocal left
            advance(min(share, left) * len(batch))
            left = max(left - share, 0.0)

        self._keep(batch, workers.run(self._task(batch), report))
        report(left)

    def _keep(self, batch: Batch, outcomes: list[Outcome]) -> None:
        for cell, outcome in zip(batch, outcomes, strict=True):
            if isinstance(outcome, Failure):
                with self._lock:
                    self.failures[cell.key] = outcome
                    self.counts["failed"] += 1
            else:
                self.store.save(cell.key, outcome)
                with self._lock:
                    self.seconds.update(outcome.facts["seconds"])
                    self.counts["computed"] += 1

    def _task(self, batch: Batch) -> Task:
        returns = self._market.returns[batch[0].asset].dropna()
        return Task(returns, tuple(cell.candidate.model for cell in batch), batch[0].plan)

    def _is_book(self, cell: Cell) -> bool:
        return cell.asset == PORTFOLIO and self._context.config.portfolio is not None

    def _roll_book(self, cell: Cell) -> Outcome:
        from garchvar.jobs.backtest.portfolio import roll_portfolio

        (outcome,) = attempt(
            [cell.candidate.model],
            lambda models: [roll_portfolio(self._context, self._market, models[0], cell.plan)],
            cell.plan.seed,
        )
        if isinstance(outcome, Failure) and outcome.kind is ConfigError:
            raise ConfigError(outcome.reason, outcome.key)
        return outcome


def _batches(cells: Iterable[Cell]) -> list[Batch]:
    batches = defaultdict(list)
    for cell in cells:
        batches[cell.asset, cell.plan, cell.candidate.model.volatility_key].append(cell)
    return list(batches.values())
