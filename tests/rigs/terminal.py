"""A pseudo-terminal, and a person who reads it and types."""

import codecs
import os
import select
import subprocess
import termios
from contextlib import contextmanager

from tests.rigs.daemon import COMMAND, eventually


class Screen:
    def __init__(self):
        self._master, self._slave = os.openpty()
        self.path = os.ttyname(self._slave)
        self.shown = ""
        self._read_to = 0
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")  # A read may end inside a character.

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self._master)
        os.close(self._slave)

    def wait_for(self, text, seconds=60):
        """What has appeared since the last wait, up to and including `text`."""
        while (found := self.shown.find(text, self._read_to)) < 0:
            assert select.select([self._master], [], [], seconds)[0], f"no {text!r} in {self.shown!r}"
            self.shown += self._decoder.decode(os.read(self._master, 4096))
        start, self._read_to = self._read_to, found + len(text)
        return self.shown[start : self._read_to]

    def answer(self, question, text, *, secret=False, end="\n"):
        shown = self.wait_for(question)
        if secret or not end:  # The program is about to change the terminal's mode, and drop what was typed.
            mode = termios.ECHO if secret else termios.ICANON
            eventually(lambda: not termios.tcgetattr(self._slave)[3] & mode)
        os.write(self._master, (text + end).encode())
        return shown

    @contextmanager
    def run(self, *arguments):
        """A `fido-bridge` command with this as its controlling terminal, and its output in a pipe."""
        command = ["setsid", "--ctty", "--wait", COMMAND, *map(str, arguments)]
        with subprocess.Popen(
            command, stdin=self._slave, stdout=subprocess.PIPE, stderr=self._slave
        ) as process:
            try:
                yield process
            finally:
                process.kill()
