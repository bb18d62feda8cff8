"""A small LUKS2 volume in a file, which needs no privileges."""

import json
import shutil
import subprocess

from tests.rigs.availability import require

PASSPHRASE = "correct hörse"


def cryptsetup(*arguments, stdin=PASSPHRASE):
    program = shutil.which("cryptsetup", path="/usr/sbin:/sbin:/usr/bin")
    require(bool(program), "cryptsetup is not installed (apt install cryptsetup-bin)")
    return subprocess.check_output([program, "--batch-mode", *arguments], input=stdin.encode())


class Image:
    def __init__(self, folder, name="disk.img"):
        self.path, self.passphrase_file = folder / name, folder / "passphrase"
        self.path.write_bytes(bytes(4 << 20))
        self.passphrase_file.write_text(f"{PASSPHRASE}\n")
        quick = ("--pbkdf=pbkdf2", "--pbkdf-force-iterations=1001", "--key-size=256", "--offset=4096")
        cryptsetup("luksFormat", "--type=luks2", *quick, "--key-file=-", self.path)
        self.options = ("--luks", self.path, "--passphrase-file", self.passphrase_file)

    def header(self):
        """Its slots' numbers, and its tokens."""
        found = json.loads(cryptsetup("luksDump", "--dump-json-metadata", self.path))
        return sorted(found["keyslots"]), [*found["tokens"].values()]
