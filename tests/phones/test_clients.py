"""The client packages take the code down once it is of no more use. A key ends each ceremony only then."""

import asyncio
import json

import pytest

from bridge.service.call import Call
from bridge.virtual.authenticator import Authenticator
from fido_bridge import AsyncClient
from tests.clients.rigs.packages import node_app, run  # noqa: F401
from tests.rigs.daemon import ORIGIN, creation_options

PIN = "805214"
OPTIONS = creation_options(authenticatorSelection={"userVerification": "required"}, timeout=60_000)
# The PIN is given only once the code has lapsed.
PROGRAM = f"""
import {{ Client }} from "fido-bridge";
let lapse, image;
const lapsed = new Promise((resolve) => (lapse = resolve));
const onQr = (event, {{ signal }}) => {{
  image = event.image;
  signal.onabort = lapse;
}};
const onPin = () => lapsed.then(() => "{PIN}");
const reply = await new Client().create("{ORIGIN}", {json.dumps(OPTIONS)}, {{ onQr, onPin }});
console.log(reply.verification.result, image);
"""


@pytest.fixture(params=["a key is chosen", "the phone fails"])
def _code_goes_out_of_use(request, daemon, bluez, monkeypatch):
    def after(event):
        if event["event"] == "skipped":
            daemon.plug(Authenticator(pin=PIN))
        elif event["event"] == "qr" and request.param == "the phone fails":
            bluez.power_off()
        elif event["event"] == "qr":
            daemon.plug(Authenticator(pin=PIN))

    emit = Call.emit
    monkeypatch.setattr(Call, "emit", lambda call, event: (emit(call, event), after(event)))


pytestmark = pytest.mark.usefixtures("_code_goes_out_of_use")


def test_the_signal_of_on_qr_aborts(node_app):  # noqa: F811
    assert run("node", "--input-type=module", "-e", PROGRAM, cwd=node_app).startswith(
        "pass data:image/svg+xml"
    )


def test_the_coroutine_of_on_qr_is_cancelled():
    async def register():
        lapsed = asyncio.Event()

        async def show(event):
            try:
                await asyncio.Future()
            finally:
                lapsed.set()

        async def give_pin(event):
            await lapsed.wait()
            return PIN

        return await AsyncClient().create(ORIGIN, OPTIONS, on_qr=show, on_pin=give_pin)

    assert asyncio.run(register())["verification"]["result"] == "pass"
