import json
import re
import shutil
import subprocess
import sys

from bridge.virtual.authenticator import Authenticator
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


def test_python(daemon):
    daemon.plug(Authenticator(pin="1234"))
    assert run(sys.executable, "sign_in.py", "1234\n1234\n")[-2:] == ["Touch your key.", "Sign-in: pass"]


def test_the_readmes_python_registers_and_signs_in(spawn_daemon, capsys):
    spawn_daemon("--virtual")
    (example,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text())
    exec(example, {})
    assert capsys.readouterr().out.splitlines()[-1] == "pass"


def test_node(daemon):
    daemon.plug()
    assert run("node", "sign-in.mjs")[-2:] == ["Touch your key.", "Sign-in: pass"]
