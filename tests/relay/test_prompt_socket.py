import queue
from contextlib import closing
from types import SimpleNamespace

import pytest

from bridge.relay.prompt_socket import PromptSocket, show_prompts
from tests.relay.rig import PATIENCE
from tests.rigs.daemon import eventually


@pytest.mark.parametrize("entitled", [True, False])
def test_a_prompt_reaches_only_a_desktop_that_may_see_it(short_path, meanwhile, monkeypatch, entitled):
    seen = queue.SimpleQueue()

    def notify(*prompt):
        seen.put(prompt)
        return SimpleNamespace(close=lambda: seen.put("closed"))

    if not entitled:  # Another user's relay, and nobody at a seat.
        monkeypatch.setattr("bridge.relay.prompt_socket.os", SimpleNamespace(geteuid=lambda: -1))
        library = SimpleNamespace(sd_uid_get_seats=lambda *_: 0)
        monkeypatch.setattr("bridge.relay.prompt_socket.ctypes.CDLL", lambda _: library)
    with closing(PromptSocket(short_path / "prompts.sock")) as prompts:
        desktop = meanwhile(show_prompts, short_path / "prompts.sock", notify)
        eventually(lambda: prompts._desktops)
        prompts.notify("Tap", "example.com", 30).close()
    desktop.result(PATIENCE)
    shown = [seen.get() for _ in range(seen.qsize())]
    assert shown == ([("Tap", "example.com", 30), "closed"] if entitled else [])
