"""The installed relay, which presents the card on one reader to the daemon as a key on a socket."""

import json
import os
import subprocess
from collections import Counter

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

    def refusals(self):
        """Why each card was not relayed, and whether the last one was among them."""
        lines = [
            json.loads(line) for line in self.log.read_text().splitlines() if '"message": "card ' in line
        ]
        reasons = [line.get("reason") for line in lines]
        return Counter(filter(None, reasons)), bool(reasons and reasons[-1])

    def close(self):
        self.process.kill()
        self.process.wait(30)
