"""A process that has imported the engine and loaded its kernels, from which the tests fork.

That takes two seconds, and hundreds of tests need a process of their own. It must start no thread.
"""

import os
import sys

import seriatim.library.results  # noqa: F401
from seriatim.run.precompile import compile_all

if not os.environ.get("NUMBA_DISABLE_JIT"):
    compile_all()


def run(script, arguments, environment, streams):
    """As `python -c` would."""
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = ["-c", *arguments]
    exec(script, {"__name__": "__main__"})
