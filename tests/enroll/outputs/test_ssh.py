import shutil
import subprocess

import pytest

from bridge.enroll.outputs import ssh
from bridge.enroll.outputs.files import write_ssh_folder
from bridge.enroll.outputs.formats import FORMATS
from tests.enroll.outputs.samples import adding, record, removing
from tests.enroll.station import refused
from tests.rigs.availability import require


@pytest.mark.parametrize("algorithm", [-7, -8])
def test_openssh_derives_our_public_key_from_our_handle_file(algorithm, tmp_path):
    require(bool(shutil.which("ssh-keygen")), "ssh-keygen is not installed (apt install openssh-client)")
    made = [record("u" * length, algorithm, verification="pin") for length in range(1, 9)]  # Every padding.
    write_ssh_folder(tmp_path, adding(*made))
    for each in made:
        command = ["ssh-keygen", "-y", "-f", tmp_path / each.user / ssh.file_name(each)]
        assert subprocess.check_output(command, text=True) == ssh.render([each])


def test_a_key_is_known_whatever_its_options_and_comment():
    made = record()
    edited = b"ssh-ed25519 AAAA mine\nrestrict " + ssh.render([made]).replace(" alice", " laptop").encode()
    assert ssh.merge(edited, adding(made)) == edited
    assert ssh.merge(edited, removing(made)) == b"ssh-ed25519 AAAA mine\n"


def test_rsa_is_refused():
    with refused("unfit_for_export"):
        FORMATS["ssh"].select([record(algorithm=-257)], ["ssh:"])
