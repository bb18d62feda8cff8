"""A sign-in with a card on real pcscd: APDUs, bytes and time beside the peers'."""

from collections.abc import Iterator

from benchmarks.peer import Peer
from benchmarks.rig import APDU_SECONDS, Rig
from benchmarks.table import Row, faster, leaner
from benchmarks.timing import side_by_side
from benchmarks.traffic import card_traffic
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import Card
from tests.rigs import pcscd
from tests.rigs.daemon import ORIGIN, creation_options, request_options


def run(quick: bool) -> Iterator[Row]:
    with Rig() as rig:
        readers = rig.enter_context(pcscd.running(rig.folder / "pcscd"))
        import smartcard.System  # The rig has just checked that it is installed.
        from fido2.pcsc import CtapPcscDevice

        card, twin = (Card(Authenticator(), pace=APDU_SECONDS / 2) for _ in range(2))
        for slot, each in enumerate((card, twin)):
            readers.tap(each, reader=slot)
            readers.wait_for_card(reader=slot)
        home = rig.home("daemon", hardware=True)
        home.environment["PCSCLITE_CSOCK_NAME"] = str(pcscd.SOCKET)
        daemon, spec = rig.serve(home, *readers.enter), f"nfc:{pcscd.READERS[0]}"
        made = daemon.create(ORIGIN, creation_options(), device=spec)

        [reader] = (each for each in smartcard.System.readers() if each.name == pcscd.READERS[1])
        connection = reader.createConnection()
        rig.callback(connection.release)  # While pcscd still runs.
        peer = Peer(CtapPcscDevice(connection, reader.name))

        def ours() -> None:
            reply = daemon.get(ORIGIN, request_options(made, userVerification="discouraged"), device=spec)
            assert reply["verification"]["result"] == "pass"

        our_time, their_time = side_by_side(ours, peer.sign_in, rounds=1 if quick else 10)
        sent = card_traffic(card, ours), card_traffic(twin, peer.sign_in)
    yield leaner("APDUs in a sign-in over NFC", *sent, "python-fido2")
    yield faster("The same: time", our_time, their_time, "python-fido2 with py_webauthn", 1)
