"""The entry point: the list of commands, exit statuses, and stopping on a signal."""

import gc
import io
import os
import signal
import sys
import threading
import traceback
from contextlib import suppress
from types import FrameType

import click

from seriatim import SeriatimError, __version__
from seriatim_cli import terminal
from seriatim_cli.bench import bench
from seriatim_cli.compare import compare
from seriatim_cli.compile import compile_kernels
from seriatim_cli.explain import explain
from seriatim_cli.export import export
from seriatim_cli.init import init
from seriatim_cli.mortality import fit, tables
from seriatim_cli.runs import report, sample, value, verify

FAILED = 1


@click.group(
    commands=[
        init,
        value,
        report,
        explain,
        verify,
        export,
        compare,
        tables,
        fit,
        sample,
        bench,
        compile_kernels,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="seriatim")
def cli() -> None:
    """Value life insurance reserves, policy by policy.

    \b
    Start with:
      seriatim sample 10000 --out book.parquet
      seriatim value book.parquet --table tmpi_2023 --interest 5.75% --out run

    Exit status: 0 done; 1 failed, nothing published; 2 wrong usage; 3 published, with rejects.
    """


def _run() -> int:
    try:
        cli(prog_name="seriatim", windows_expand_args=False)  # a glob is ours to expand
    except SystemExit as done:
        return int(done.code or 0)
    except SeriatimError as error:
        terminal.complain(str(error))
    except OSError as error:
        terminal.complain(
            f"{error.filename or 'A file'}: {error.strerror or error}. "
            "Check the path, its permissions and the free space."
        )
    except MemoryError:
        terminal.complain("Out of memory. Lower --threads or --batch-size.")
    except BaseException:
        traceback.print_exc()
    return FAILED


def _stop(number: int, _frame: FrameType | None) -> None:
    """Leaves at once, which is safe: a run is built to survive being killed at any moment."""
    cursor = "\x1b[?25h\n" if os.isatty(2) else ""
    os.write(
        2, f"{cursor}Stopped. To go on with a valuation, run it again with --resume.\n".encode()
    )
    os._exit(128 + number)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    terminal.start_logging()
    # No kernel uses BLAS. Its idle threads, and Numba's search for it in SciPy, slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.modules.setdefault("scipy.linalg", None)  # type: ignore[arg-type]
    gc.set_threshold(100_000)  # importing the engines makes many objects and little garbage
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    # The work is on another thread, so that a signal never waits for a long native call.
    status = []
    worker = threading.Thread(target=lambda: status.append(_run()), daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    gc.freeze()  # the last collection would take longer than a small valuation
    sys.exit(status[0])
