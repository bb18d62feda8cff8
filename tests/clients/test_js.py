"""The npm package's client, as installed."""

import json

import pytest

from bridge.virtual.authenticator import Authenticator, User
from tests.clients.rigs.canned import QR_THEN_RESULT, canned_daemon, full_backlog
from tests.clients.rigs.packages import NODE_MODULES, run
from tests.rigs.daemon import ORIGIN, creation_options

PRELUDE = f"""
import {{ BridgeError, Client, PageHost }} from "fido-bridge";
const client = new Client(), origin = "{ORIGIN}", creation = {json.dumps(creation_options())};
const failure = (promise) => promise.then(() => "no failure", (error) =>
  error instanceof BridgeError ? `${{error.name}} ${{error.reasonCode}}` : error.message);
"""


@pytest.fixture
def node(node_app):
    """Runs the body of an async function, and gives what it returns."""

    def node(body):
        program = f"{PRELUDE} console.log(JSON.stringify(await (async () => {{ {body} }})()));"
        return json.loads(run("node", "--input-type=module", "-e", program, cwd=node_app))

    return node


def test_prompts_may_be_async_and_bytes_serve_for_base64url(daemon, node):
    daemon.plug(Authenticator(pin="805214"))
    found = node("""
        const pins = ["wrong", "805214", "805214", "805214"], wrong = [], events = [];
        const onPin = async (prompt) => (wrong.push(prompt.wrong), pins.shift());
        for (const id of [Buffer.from("ada"), new TextEncoder().encode("..bob").subarray(2)]) {
          const passkey = { user: { id, name: "name" }, authenticatorSelection: { residentKey: "required" } };
          await client.create(origin, { ...creation, ...passkey }, { onPin });
        }
        const { credential, verification } = await client.get(origin, { challenge: new ArrayBuffer(32) }, {
          onPin,
          onAccount: async ({ accounts }) => accounts.findIndex(({ id }) => id === btoa("ada")),
          onEvent: ({ event }) => events.push(event),
        });
        return [wrong, events, atob(credential.response.userHandle), verification.result];
    """)
    assert found == [[False, True, False, False], ["touch"], "ada", "pass"]


def test_each_failure_has_its_name_and_code(daemon, node):
    daemon.plug(Authenticator(pin="805214"))
    assert node("""
        let lapsed = false;
        const unanswered = (_, { signal }) => new Promise(() => { signal.onabort = () => { lapsed = true } });
        return [
          await failure(client.get("http://example.com", { challenge: "AA" })),
          await client.get(origin, {}).catch((error) => [error.status, error.details]),
          await failure(client.request("GET", "/no where\\r\\nX-Added: é")),
          await failure(client.create(origin, creation, { onPin: () => null })),
          await failure(client.create(origin, creation, { onPin: async () => { throw new Error("mine") } })),
          await failure(client.create(origin, { ...creation, timeout: 2000 }, { onPin: unanswered })),
          lapsed,
          await failure(new Client({ socketPath: `${client.socketPath}.absent` }).devices()),
        ];
    """) == [
        "SecurityError invalid_origin",
        [400, {"member": "publicKey.challenge"}],
        "NotFoundError unknown_route",
        "NotAllowedError prompt_declined",
        "mine",
        "NotAllowedError timeout",
        True,
        "NetworkError daemon_unreachable",
    ]


def test_a_signal_ends_a_ceremony_and_a_watch(daemon, node):
    daemon.plug(Authenticator(user=User(None)))
    assert node("""
        const controller = new AbortController(), { signal } = controller, seen = [];
        const events = client.events({ signal });
        seen.push((await events.next()).value.event, (await events.next()).value.event);
        const ceremony = failure(client.create(origin, creation, { signal }));
        seen.push((await events.next()).value.event);
        controller.abort();
        seen.push(await ceremony, await failure(events.next()));
        return [...seen, await failure(client.create(origin, creation, { signal }))];
    """) == ["ready", "added", "touch", *["AbortError cancelled"] * 3]


def test_a_refusal_that_comes_before_anything_is_read_is_reported(daemon, node, monkeypatch):
    monkeypatch.setattr("bridge.daemon.connection.MAX_CONNECTIONS_EACH", 0)
    refused = node("return failure(client.get(origin, { challenge: Buffer.alloc(1 << 20) }))")
    assert refused == "QuotaExceededError too_many_connections"


def test_a_full_backlog_is_waited_for(node):
    with full_backlog():
        waiting = node(
            "return failure(client.create(origin, creation, { signal: AbortSignal.timeout(100) }))"
        )
    assert waiting == "AbortError cancelled"


def test_allowed_frames_must_be_a_list(node):
    refused = node("return failure((async () => new PageHost({ allowedFrames: origin }))())")
    assert "takes a list" in refused


def test_a_silent_daemon_is_given_up_on(daemon, node):
    silent = node("return failure(new Client({ timeout: 200 }).create(origin, creation))")
    assert silent == "NetworkError daemon_unreachable"


def test_a_code_for_a_phone_is_shown_until_the_ceremony_ends(node):
    with canned_daemon(QR_THEN_RESULT) as requests:
        assert node("""
            const seen = [];
            const onQr = ({ url }, { signal }) => {
              seen.push(url);
              signal.onabort = () => seen.push("closed");
            };
            await client.get(origin, {}, { onQr });
            return seen;
        """) == ["FIDO:/123", "closed"]
    assert [request["prompts"] for request in requests] == [["qr"]]


@pytest.mark.parametrize("reply", [b"", b"SSH-2.0\r\n\r\n", QR_THEN_RESULT[:-5]])
def test_a_broken_reply_is_an_unreachable_daemon(reply, node):
    with canned_daemon(reply):
        assert node("return failure(client.get(origin, {}))") == "NetworkError daemon_unreachable"


def test_an_app_in_typescript_gets_the_types(node_app):
    (node_app / "app.ts").write_text("""
        import { Client } from "fido-bridge";
        const options = { challenge: new Uint8Array() };
        const reply = await new Client().get("", options, { onPin: (p) => `${p.retries}` });
        reply.credential.response.signature satisfies string;
        // @ts-expect-error: the challenge is missing.
        await new Client().get("", {});
        // @ts-expect-error: only some events have a purpose.
        await new Client().get("", { challenge: "" }, { onEvent: (event) => event.purpose });
    """)
    run(NODE_MODULES / ".bin/tsc", "--strict", "--noEmit", "--module", "nodenext", "app.ts", cwd=node_app)


def test_a_pin_given_as_bytes_costs_no_attempt(daemon, node):
    daemon.plug(Authenticator(pin="805214"))
    refusal, retries = node("""
        const asBytes = () => Buffer.from("805214");
        const found = [await failure(client.create(origin, creation, { onPin: asBytes }))];
        await client.create(origin, creation, { onPin: ({ retries }) => (found.push(retries), "805214") });
        return found;
    """)
    assert "returned bytes" in refusal
    assert retries == 8


def test_a_bare_path_does_not_lead_to_the_default_daemon(daemon, node):
    assert "{ socketPath }" in node('return failure((async () => new Client("other.sock").devices())())')


def test_a_socket_that_may_not_be_opened_is_not_taken_for_a_missing_daemon(daemon, node):
    daemon.socket.chmod(0)
    assert "Set `socket_access`" in node("""
        if (process.getuid() === 0) process.seteuid(65534);
        return client.devices().catch((error) => error.message);
    """)
