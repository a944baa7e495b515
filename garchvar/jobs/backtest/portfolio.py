"""The config's portfolio in a backtest, where it is one more asset, named PORTFOLIO."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError, ModelError, StorageError
from garchvar.jobs.backtest.combinations import Combination, combinations_of, digest
from garchvar.jobs.backtest.tasks import Failure, Outcome, attempt
from garchvar.jobs.backtest.workers import Workers
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.models import Candidate
from garchvar.model import Rolled
from garchvar.notes import note
from garchvar.portfolio.backtest.factor_fits import Part, Step
from garchvar.portfolio.backtest.periods import Timetable
from garchvar.portfolio.backtest.rolling import roll_book
from garchvar.portfolio.book import Book
from garchvar.portfolio.methods import check_method
from garchvar.portfolio.valuation import latest_mismatches
from garchvar.report.formats import count
from garchvar.storage.checkpoints import Checkpoint, CheckpointStore


class PortfolioBacktest:
    """Backtests the config's portfolio. Its caveats and mismatches are reported when it is made."""

    def __init__(
        self, context: Context, market: Market, book: Book, store: CheckpointStore
    ) -> None:
        if PORTFOLIO in market.returns:
            raise DataError(
                f"The data has a column {PORTFOLIO}, which is the name of the whole book. Rename "
                "it, or leave it out with data.assets."
            )
        self._context, self._market, self._stated, self._store = context, market, book, store
        self._book = book.on(market)
        context.add_caveats(self._book.caveats)
        for label, reason in latest_mismatches(self._book, market).items():
            context.fail(label, reason, "Mismatch")

    def combinations(self, candidates: list[Candidate]) -> list[Combination]:
        """Return the portfolio's combination with each model. The method must suit them all."""
        config, market, book = self._context.config, self._market, self._book
        held = [asset for asset in book.assets if asset in market.returns]
        returns = market.returns[held]
        assert config.portfolio is not None
        terms = config.portfolio.model_dump(
            mode="json", exclude={"name", "limits"}, exclude_defaults=True
        )
        data = [terms, book.method, book.checksums, held, returns]
        # The frames do not show which columns are differences, or the prices at or below zero.
        data += [[name in market.absolute, market.non_positive.get(name)] for name in held]
        if market.prices is not None:
            data += [market.prices[held], market.traded_prices(held)]
        dates = returns.dropna(how="all").index
        combinations = combinations_of(config, candidates, PORTFOLIO, dates, data, market, held)
        for each in combinations:
            check_method(book.method, each.candidate.model, each.settings)
        return combinations

    def check(self, combination: Combination) -> None:
        """Raise if the portfolio's config cannot be backtested.

        A data or model error is ignored here, as it will later fail only this combination.
        """
        with suppress(DataError, ModelError):
            Timetable(self._stated, self._market, combination.candidate.model, combination.settings)

    def compute(
        self, combination: Combination, every: list[Combination], workers: Workers
    ) -> Outcome:
        """Backtest the portfolio under one model, and return its checkpoint or its failure.

        It takes the fits of the assets' own backtests, which are among ``every`` combination. Each
        step is saved as soon as it finishes, so a stopped run can resume. A config or storage error
        is raised, and stops the run.
        """
        context, market, store = self._context, self._market, self._store
        model, settings = combination.candidate.model, combination.settings

        def key_of(step: Step) -> str:
            return digest(combination.key, step.identity)

        def spread(steps: Sequence[Step], noun: str) -> list[Part]:
            keys, total = list(map(key_of, steps)), count(len(steps), noun)
            found = {key: piece for key in keys if (piece := store.load(key))}
            if found:
                context.say(
                    f"Portfolio, {model.name}: reusing {len(found):,} of {total} from before."
                )
            if damaged := len(store.damaged.intersection(keys)):
                context.warn(note("backtest.damaged", count=damaged, folder=store.directory))
            missing = [step for step in steps if key_of(step) not in found]
            with context.progress(len(missing), f"Portfolio, {model.name}, {total}") as advance:

                def keep(step: Step, piece: Checkpoint) -> None:
                    store.save(key_of(step), piece)
                    found[key_of(step)] = piece
                    advance()

                workers.complete(_piece_of, missing, keep, all(step.is_compiled for step in steps))
            return [_part_of(found[key]) for key in keys]

        alike = {
            each.asset: each.key
            for each in every
            if (each.candidate, each.settings.horizon) == (combination.candidate, settings.horizon)
            and each.asset not in market.non_positive
        }

        def own_backtest(asset: str) -> Rolled | None:
            if asset not in alike or not (piece := store.load(alike[asset])):
                return None
            tables, facts = _part_of(piece)
            return Rolled(tables["forecasts"], tables["fits"], facts["notes"])

        roll = partial(roll_book, self._stated, market, model, settings, spread, own_backtest)
        (outcome,) = attempt([model], lambda _: [roll()], settings)
        if isinstance(outcome, Failure) and isinstance(outcome.error, ConfigError | StorageError):
            raise outcome.error
        return outcome


def _piece_of(step: Step) -> Checkpoint:
    return Checkpoint.of(*step.compute())


def _part_of(piece: Checkpoint) -> Part:
    tables = {name: table.to_pandas(use_threads=False) for name, table in piece.tables().items()}
    return Part(tables, piece.facts)
