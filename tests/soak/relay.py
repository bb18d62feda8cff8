"""The installed relay, which presents the card on one reader to the daemon as a key on a socket."""

import os
import subprocess

from tests.rigs.daemon import COMMAND
from tests.rigs.pcscd import READERS


class Relay:
    reader = READERS[1]

    def __init__(self, folder):
        path, self.log = folder / "relay.sock", folder / "relay.log"
        self.spec = f"socket:{path}"
        command = [COMMAND, "relay", "--socket", path, "--reader", self.reader]
        # Not the daemon's configuration, which excludes this reader.
        environment = os.environ | {"XDG_CONFIG_HOME": str(folder / "no-config")}
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, env=environment)

    def close(self):
        self.process.kill()
        self.process.wait(30)
