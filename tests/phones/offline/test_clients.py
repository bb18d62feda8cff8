"""The client packages show the code, and take it down once it is of no more use."""

import asyncio
import json

import pytest

from bridge.service.call import Call
from bridge.virtual.authenticator import Authenticator
from fido_bridge import AsyncClient, Client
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


class Shown(Exception):
    """Ends the ceremony."""


def test_both_python_clients_get_the_code(daemon):
    def show(event):
        raise Shown(event["url"])

    with pytest.raises(Shown, match=r"^FIDO:/\d+$"):
        Client().create(ORIGIN, creation_options(), on_qr=show)
    with pytest.raises(Shown, match=r"^FIDO:/\d+$"):
        asyncio.run(AsyncClient().create(ORIGIN, creation_options(), on_qr=show))


def test_the_npm_package_gets_the_code(daemon, node_app):  # noqa: F811
    program = f"""
        import {{ Client }} from "fido-bridge";
        const onQr = ({{ url }}) => Promise.reject(url);
        const options = {json.dumps(creation_options())};
        await new Client().create("{ORIGIN}", options, {{ onQr }}).catch(console.log);
    """
    assert run("node", "--input-type=module", "-e", program, cwd=node_app).startswith("FIDO:/")


@pytest.mark.usefixtures("_code_goes_out_of_use")
def test_the_signal_of_on_qr_aborts(node_app):  # noqa: F811
    assert run("node", "--input-type=module", "-e", PROGRAM, cwd=node_app).startswith(
        "pass data:image/svg+xml"
    )


@pytest.mark.usefixtures("_code_goes_out_of_use")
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
