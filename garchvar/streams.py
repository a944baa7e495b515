"""Standard output and error that survive a closed pipe or a full disk, and shell quoting."""

import errno
import io
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any


class ForgivingStream:
    """A wrapper for stdout or stderr whose writes never raise an OSError.

    It keeps the first error in ``error``, and discards later output.
    """

    def __init__(self, stream: Any) -> None:
        stream = stream or io.StringIO()  # it is None if the caller closed it
        self._stream = stream
        self.error: OSError | None = None
        with suppress(AttributeError, ValueError):  # escape what the terminal cannot encode
            self._stream.reconfigure(errors="backslashreplace")

    @property
    def lost(self) -> OSError | None:
        """The error that lost some output, if any.

        A pipe that its reader closed, as `head` does, is not an error. Windows reports that as
        EINVAL.
        """
        if os.name == "nt" and self.error and self.error.errno == errno.EINVAL:
            return None
        return None if isinstance(self.error, BrokenPipeError) else self.error

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self.error = self.error or error
            # Python flushes once more as it exits, and would print the error then.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def as_typed(word: str) -> str:
    """A word quoted for the user's shell. Windows' cmd accepts only double quotes."""
    if os.name != "nt":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"'


@contextmanager
def forgiving_streams() -> Iterator[ForgivingStream]:
    """A context in which stdout and stderr are ``ForgivingStream``s. It yields stdout."""
    output, errors = ForgivingStream(sys.stdout), ForgivingStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            yield output
        finally:
            output.flush()
            errors.flush()
