import json
import re

import zxingcpp

from tests.rigs.daemon import ORIGIN, creation_options, write_config
from tests.rigs.terminal import Screen

SCALE = 4
LIGHT = {"upper": "█▀", "lower": "█▄"}


def photograph(rows):
    """What a camera would read from these rows, white on black."""
    halves = [[255 * (cell in light) for cell in row] for row in rows for light in LIGHT.values()]
    pixels = b"".join(bytes(pixel for pixel in half for _ in range(SCALE)) * SCALE for half in halves)
    image = memoryview(pixels).cast("B", (len(halves) * SCALE, len(rows[0]) * SCALE))
    return zxingcpp.read_barcode(image, try_invert=False).text


def test_a_command_without_a_daemon_draws_a_code_that_a_phone_can_scan(phone, tmp_path):
    write_config("transports: {usb: false, nfc: false, phone: true}")
    options = tmp_path / "options.json"
    options.write_text(json.dumps(creation_options()))
    with (
        Screen() as screen,
        screen.run("create", options, "--origin", ORIGIN, "--device", "phone") as command,
    ):
        rows = re.findall(r"\x1b\[97;40m(.*)\x1b\[0m", screen.wait_for("Scan the QR code with your phone."))
        assert len(rows) < 24
        phone.scan(photograph(rows))
        screen.wait_for("Continue on your phone.")
        screen.wait_for("Verified: pass.")
        assert "hybrid" in json.load(command.stdout)["response"]["transports"]
