"""Keeping the debugging line that HiGHS prints now and then out of standard output."""

import ctypes
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

_STDOUT = 1


@contextmanager
def without_solver_output() -> Iterator[None]:
    """Hold back what is printed meanwhile, and then pass on all that is not the solver's."""
    with ExitStack() as stack:
        # All threads share the descriptor, so only one may move it.
        if threading.current_thread() is threading.main_thread():
            with suppress(OSError):
                saved = os.dup(_STDOUT)
                stack.callback(os.close, saved)
                held = stack.enter_context(tempfile.TemporaryFile())
                os.dup2(held.fileno(), _STDOUT)
                stack.callback(_restore, saved, held)
        yield


def _restore(saved: int, held: IO[bytes]) -> None:
    # The C library keeps what goes to a file or a pipe in its buffer until the program ends.
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
    os.dup2(saved, _STDOUT)
    held.seek(0)
    if rest := b"".join(line for line in held if not line.startswith(b"Highs")):
        os.write(_STDOUT, rest)
