"""Runs a guide of docs/guides as its reader would, and checks what the guide shows.

A guide is one bash session, from top to bottom, in an empty folder that is also $HOME. `cd`, variables and
jobs started with `&` carry over between blocks, and the jobs are ended afterwards. `fido-bridge` and `python`
are the installed ones. There is no terminal, no daemon, and no USB, NFC or pinentry: a guide that names a
`--config` of its own must turn those off in it. test_guides.py finds every guide by itself.

```console      Each `$ command` is run, and must exit with 0. It goes on after a line that ends in a
                backslash, and through a here-document. The lines under it must be all that it prints, on
                standard output and error together. `...` or `…` stands for any text within a line or, alone
                on a line, for any number of lines. Blank lines and the width of spaces do not count. With no
                lines under it, the output is not checked. A command that ends in `&` must show what it prints
                once it is ready, and that is waited for.
```sh           Is run, and every command must succeed. The output is not checked.
other blocks    Are only shown.

A comment on the line before a block, which readers do not see, changes that:

<!-- file: profiles/staff.yaml -->     The block, in any language, is saved as this file.
<!-- exit: 1 -->                       The last command of this console block must exit with this status.
<!-- not run: needs a real key -->     The block is left out, for this reason.
"""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

PATIENCE = 100  # Seconds, for one command.

_BLOCK = re.compile(
    r"^(?: *<!-- (?P<note>file|exit|not run): (?P<value>[^\n]+?) -->\n+)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<body>.*?)^(?P=indent)```$",
    re.M | re.S,
)
_COMMAND = re.compile(
    r"""\$ (?P<command>(?:.*\\\n)*(?:.*(?<!<)<<-? ?['"]?(?P<end>\w+).*\n(?:.*\n)*?(?P=end)|.*))\n"""
    r"(?P<shown>(?:(?!\$ ).*\n)*)"
)


@dataclass
class Step:
    command: str
    shown: str = ""
    status: int = 0

    @property
    def in_background(self):
        return bool(re.search(r"(?<!&)&\s*(#.*)?$", self.command))


def steps(guide):
    for block in _BLOCK.finditer(guide):
        note, value = block["note"], block["value"]
        body = re.sub(f"(?m)^{block['indent']}", "", block["body"])
        if note == "file":
            file = shlex.quote(value.removeprefix("~/"))
            file = f"~/{file}" if value.startswith("~/") else file
            yield Step(f'mkdir -p "$(dirname {file})" && printf %s {shlex.quote(body)} > {file}')
        elif note == "not run":
            continue
        elif block["language"] == "sh":
            yield Step(f"set -e\n{body}set +e")
        elif block["language"] == "console":
            assert body.startswith("$ "), f"A console block must begin with `$ `:\n{body}"
            found = [Step(each["command"], each["shown"]) for each in _COMMAND.finditer(body)]
            found[-1].status = int(value or 0)
            yield from found


def matches(shown, printed):
    def lines(text):
        return [" ".join(line.split()) for line in text.splitlines() if line.strip()]

    pattern = "".join(
        r"(?:.*\n)*?" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + "\n"
        for line in lines(shown.replace("…", "..."))
    )
    return not pattern or bool(re.fullmatch(pattern, "".join(f"{line}\n" for line in lines(printed))))


def follow(guide, folder):
    """Runs the text `guide` under `folder`, whose path must be short enough to hold sockets."""
    home, records = folder / "home", folder / "records"
    home.mkdir()
    records.mkdir()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"HOME": str(home), "PATH": path, "PYTHONUNBUFFERED": "1", "LC_ALL": "C.UTF-8"}
    with subprocess.Popen(
        ["bash", "-o", "pipefail"],
        stdin=subprocess.PIPE,
        cwd=home,
        env=environment,
        text=True,
        start_new_session=True,
    ) as shell:
        try:
            for number, step in enumerate(steps(guide)):
                _take(step, shell, records / str(number))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


def _take(step, shell, record):
    script, output, status = (record.with_suffix(suffix) for suffix in (".sh", ".out", ".status"))
    assert step.shown.strip() or not step.in_background, f"$ {step.command}\nmust show when it is ready."
    script.write_text(step.command + "\n")
    output.touch()
    status.touch()
    shell.stdin.write(f". {script} < /dev/null > {output} 2>&1; echo $? > {status}\n")
    shell.stdin.flush()

    def done():
        return status.read_text() and (not step.in_background or matches(step.shown, output.read_text()))

    end = time.monotonic() + PATIENCE
    while not done() and shell.poll() is None and time.monotonic() < end:
        time.sleep(0.02)
    printed, ended = output.read_text(), status.read_text().strip() or shell.poll()
    report = f"$ {step.command}\n{printed}"
    assert ended is not None, f"{report}\ndid not end in {PATIENCE} s."
    assert int(ended) == step.status, f"{report}\nexited with {ended}, not {step.status}."
    assert matches(step.shown, printed), f"{report}\nbut the guide shows:\n{step.shown}"
