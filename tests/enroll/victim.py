"""Runs commands that die by SIGKILL at a given step. It forks, so that each need not import everything.

Each line of input is the JSON `[STEP, ARGUMENT...]`, and is answered with the command's exit status.
"""

import itertools
import json
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

from bridge.cli.enroll import enroll
from bridge.client.session import Ctap
from bridge.enroll.outputs import hook
from bridge.service.catalog import catalog
from bridge.store.sqlite import SqliteDatabase


def die_at(fatal):
    """A step is the moment after a key's answer, around a commit, before a rename, or after the hook."""
    steps = itertools.count(1)

    def step():
        if next(steps) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)

    exchange, begin, replace, run_hook = Ctap._exchange, SqliteDatabase._begin, Path.replace, hook.run_hook

    @contextmanager
    def commit(database):
        with begin(database) as connection:
            yield connection
            step()
        step()

    Ctap._exchange = lambda *given: (exchange(*given), step())[0]
    SqliteDatabase._begin = commit
    Path.replace = lambda *given: (step(), replace(*given))[1]
    hook.run_hook = lambda *given: (run_hook(*given), step())[0]


if __name__ == "__main__":
    catalog()
    for line in sys.stdin:
        fatal, *arguments = json.loads(line)
        if child := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
        else:
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            die_at(fatal)
            enroll(arguments)
