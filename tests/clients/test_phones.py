"""Each client shows the real daemon's code for a phone. Nobody scans it, so no tunnel is involved."""

import asyncio
import json

import pytest

from fido_bridge import AsyncClient, Client
from tests.clients.rigs.packages import run
from tests.rigs.bluez import bluez  # noqa: F401
from tests.rigs.daemon import ORIGIN, creation_options

pytestmark = pytest.mark.usefixtures("phones_on")


@pytest.fixture
def phones_on(start_daemon, bluez):  # noqa: F811
    start_daemon("transports: {usb: false, nfc: false, phone: true}")


class Shown(Exception):
    """Ends the ceremony."""


def show(event):
    raise Shown(event["url"])


def test_both_python_clients_get_the_code():
    with pytest.raises(Shown, match=r"^FIDO:/\d+$"):
        Client().create(ORIGIN, creation_options(), on_qr=show)
    with pytest.raises(Shown, match=r"^FIDO:/\d+$"):
        asyncio.run(AsyncClient().create(ORIGIN, creation_options(), on_qr=show))


def test_the_npm_package_gets_the_code(node_app):
    program = f"""
        import {{ Client }} from "fido-bridge";
        const onQr = ({{ url }}) => Promise.reject(url);
        const options = {json.dumps(creation_options())};
        await new Client().create("{ORIGIN}", options, {{ onQr }}).catch(console.log);
    """
    assert run("node", "--input-type=module", "-e", program, cwd=node_app).startswith("FIDO:/")
