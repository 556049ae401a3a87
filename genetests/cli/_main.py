"""The entry point: exit statuses, one-line errors and Ctrl-C. Imports nothing heavy."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from pathlib import Path
from threading import Thread

from genetests._utils import WRITING, InputError
from ._imports import put_off
from ._messages import say, shell_wording
from ._options import Options, checkpoint_path
from ._parser import parse

_FAILURE, _MISTAKE = 1, 2
_INTERRUPTED, _BROKEN_PIPE = 130, 141  # 128 + the signal, as shells report them


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status. Ctrl-C ends the process.

    Parameters
    ----------
    argv
        The arguments after `genetests`; by default those of the process.

    Examples
    --------
    >>> from genetests.cli import main
    >>> main(["--version"])
    genetests ...
    0
    """
    options: Options = {}
    if argv is None:  # the process is ours
        # Importing makes a million lasting objects, and searching them for garbage takes a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        options = parse(argv)
        _in_background(lambda: _run(options))
    except SystemExit:  # argparse has printed --help or --version
        return 0
    except KeyboardInterrupt:
        _stop_now(options.get("out"))
    except BrokenPipeError:  # as in `genetests ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (InputError, ImportError) as error:
        say(f"error: {error}")
        return _MISTAKE
    except OSError as error:
        say(f"error: {error}")
        return _FAILURE
    except MemoryError:
        say("error: Out of memory. Try a lower --n-jobs, --max-size, or --backed for an .h5ad.")
        return _FAILURE
    return 0


def _run(options: Options) -> None:
    with put_off("scipy.stats"):
        import sklearn.base  # noqa: F401

    if options["command"] == "demo":
        from ._demo import run_demo

        run_demo()
    elif options["command"] == "merge":
        from ._merge import run_merge

        with shell_wording():
            run_merge(options)
    else:
        from ._analysis import run_analysis

        with shell_wording() as said:
            run_analysis(options, said)


def _in_background(work: Callable[[], None]) -> None:
    """Python hears Ctrl-C only in the main thread, and not inside LAPACK or a compiled loop."""
    outcome: Future[None] = Future()

    def attempt() -> None:
        try:
            work()
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)

    Thread(target=attempt, daemon=True).start()
    while not outcome.done():
        wait([outcome], timeout=0.1)  # on Windows, a wait without an end cannot be interrupted
    outcome.result()


def _stop_now(out: Path | None) -> None:
    """Threads cannot be killed and a normal exit would wait for them, so leave at once."""
    try:
        WRITING.acquire(timeout=1.0)
        message = "interrupted."
        if out is not None and checkpoint_path(out).exists():
            message += " Finished tests are kept: add --resume to go on."
        if sys.stderr.isatty():
            print(file=sys.stderr)  # leave the line of the progress bar
        say(message)
    finally:
        os._exit(_INTERRUPTED)
