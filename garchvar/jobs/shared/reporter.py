"""What a run tells the user while it works: remarks, warnings, failures and progress."""

import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from garchvar import errors
from garchvar.notes import Note, note
from garchvar.report.formats import count
from garchvar.report.terminal import make_console, say

#: How many of each kind are printed. They are counted apart, so that the notes on a long file
#: cannot hide a breached limit.
_MOST_PRINTED = {"data note": 6, "warning": 8, "failure": 8}


class Reporter:
    """Collects a run's warnings for run.json, and prints the first few. Threads may share it.

    With ``terminal`` they go to standard error, and otherwise through Python's ``warnings``.
    ``quiet`` drops remarks and progress, but never a warning. A ``daily`` run holds back its
    notes on lasting conditions until `release` is told which of them are new.
    """

    def __init__(self, quiet: bool, terminal: bool, daily: bool) -> None:
        self.quiet, self._terminal, self._daily = quiet, terminal, daily
        #: Every warning, keyed by its text.
        self.warnings: dict[str, Note] = {}
        #: The sentences of the warnings that were not printed, as the last run had them too.
        self.standing: list[str] = []
        #: For each asset that failed or is in doubt, why. Any entry makes the exit code 3.
        self.failures: dict[str, str] = {}
        #: The risks that the figures leave out. Every headline repeats them.
        self.caveats: list[Note] = []
        self._held_back: list[Note] = []
        self._counts = Counter[str]()
        self._console = make_console(stderr=True)
        self._lock = threading.RLock()

    def say(self, remark: Note | str) -> None:
        """Print a remark, unless the run is quiet. It is not recorded."""
        if not self.quiet:
            say(self._console, str(remark), "dim", indent="  ")

    def warn(self, warning: Note | str, kind: str = "warning", *, is_new: bool = True) -> None:
        """Record a warning and, if it is new, print it. A repeat within the run is ignored."""
        with self._lock:
            if (sentence := str(warning)) not in self.warnings:
                self.warnings[sentence] = (
                    warning if isinstance(warning, Note) else note("text", text=warning)
                )
                if is_new:
                    self._print_first_few(kind, sentence)
                else:
                    self.standing.append(sentence)

    def warn_if_new(self, warning: Note) -> None:
        """Warn of a condition that may last for many days, such as a short history.

        A daily run prints it only if the last stored run had no note with the same ``key``.
        """
        (self._held_back.append if self._daily else self.warn)(warning)

    def add_caveats(self, caveats: list[Note]) -> None:
        """Record risks that the figures leave out."""
        self.caveats += caveats
        if not self._daily:
            self._warn_of_caveats(caveats)

    def release(self, is_new: Callable[[Note], bool]) -> None:
        """Pass on the warnings and caveats that a daily run has held back."""
        for warning in self._held_back:
            self.warn(warning, is_new=is_new(warning))
        self._warn_of_caveats(c for c in self.caveats if str(c) not in self.warnings and is_new(c))

    def _warn_of_caveats(self, caveats: Iterable[Note]) -> None:
        """Issue each caveat as a warning to a Python caller, who does not see the headline."""
        if not self._terminal:
            errors.warn(*caveats)

    def fail(self, asset: str, reason: Note | str, label: str = "Failed") -> None:
        """Record that an asset gave no result, or a doubtful one. The exit code becomes 3.

        It is printed as "label: asset: reason", so the reason need not name the asset.
        """
        with self._lock:
            earlier = self.failures.get(asset, "")
            if str(reason) not in earlier:
                self.failures[asset] = f"{earlier} {reason}".strip()
                self._print_first_few("failure", f"{asset}: {reason}", label)

    def notes_to_store(self) -> list[Note]:
        """The warnings, caveats and failures so far, as the history store keeps them."""
        failures = (note("text", text=f"{asset}: {why}") for asset, why in self.failures.items())
        return [*self.warnings.values(), *self.caveats, *failures]

    @contextmanager
    def capturing_warnings(self) -> Iterator[None]:
        """Treat each GarchvarWarning that is issued in the block as one of the run's own."""
        with warnings.catch_warnings(action="always", category=errors.GarchvarWarning):
            usual = warnings.showwarning

            def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
                if issubclass(category, errors.GarchvarWarning):
                    self.warn(str(message))
                else:
                    usual(message, category, *where, **more)

            warnings.showwarning = show
            yield

    @contextmanager
    def progress(self, total: int, label: str) -> Iterator[Callable[..., None]]:
        """A bar on a terminal, and nothing in a log. Yields a function ``advance(steps=1)``."""
        if self.quiet or not self._console.is_terminal:
            yield lambda steps=1: None
            return
        from rich.progress import Progress

        with Progress(console=self._console, transient=True) as bar:
            task = bar.add_task(label.replace("[", r"\["), total=total)
            yield lambda steps=1: bar.advance(task, steps)

    def _print_first_few(self, kind: str, message: str, label: str = "Warning") -> None:
        self._counts[kind] += 1
        if self._counts[kind] <= _MOST_PRINTED[kind]:
            self._print(message, label)

    def _print(self, message: str, label: str = "Warning") -> None:
        if self._terminal:
            say(self._console, f"{label}: {message}", "yellow", indent="  ")
        else:
            errors.warn(message)

    def _mention_unprinted(self) -> None:
        """At the end of a run, say how many warnings are only in its record."""
        if self.standing:
            self.say(f"Nothing new in {count(len(self.standing), 'note')}: see run.json.")
        record = "run.json" if self._terminal else "the result's .record"
        for kind, more in (self._counts - Counter(_MOST_PRINTED)).items():
            self._print(f"{count(more, f'more {kind}')}: see {record}.")
