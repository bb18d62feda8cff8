import json
import re
import shutil
import subprocess

from tests.docs.generated import ROOT
from tests.rigs.availability import require


def run(program, example, stdin=""):
    require(shutil.which(program), f"{program} is not installed")
    command = [program, ROOT / "docs" / "examples" / example]
    # In a session of its own it has no terminal, so getpass reads standard input.
    done = subprocess.run(
        command, input=stdin, capture_output=True, text=True, start_new_session=True, timeout=60
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_curl(daemon):
    require(shutil.which("curl"), "curl is not installed")
    daemon.plug()
    touch, result = map(json.loads, run("sh", "register.sh"))
    assert (touch["event"], result["verification"]["result"]) == ("touch", "pass")


def test_the_readmes_python_registers_and_signs_in(spawn_daemon, capsys):
    spawn_daemon("--virtual")
    (example,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text())
    exec(example, {})
    assert capsys.readouterr().out.splitlines()[-1] == "pass"
