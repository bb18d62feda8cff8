import socket

import pytest

from bridge.daemon.listener import listen
from bridge.wire.errors import BridgeError


def refusal(path):
    with pytest.raises(BridgeError) as caught, listen(path):
        pass
    return caught.value.reason_code


def test_the_socket_is_private_and_goes_with_the_daemon(short_path):
    path = short_path / "new" / "s"
    with listen(path):
        assert path.stat().st_mode & 0o777 == 0o600
    assert not path.exists()


def test_a_stale_socket_is_taken_over(short_path):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(short_path / "s"))
    with listen(short_path / "s"), socket.socket(socket.AF_UNIX) as caller:
        assert caller.connect_ex(str(short_path / "s")) == 0


def test_another_daemons_socket_is_left_alone(short_path):
    with listen(short_path / "s"):
        assert refusal(short_path / "s") == "socket_in_use"
        assert (short_path / "s").exists()


def test_another_programs_socket_is_left_alone(short_path):
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(str(short_path / "s"))
        other.listen()
        assert refusal(short_path / "s") == "socket_in_use"
        assert (short_path / "s").exists()


def test_a_file_in_the_way_is_kept(short_path):
    (short_path / "s").write_text("precious")
    assert refusal(short_path / "s") == "socket_unusable"
    assert (short_path / "s").read_text() == "precious"


def test_too_long_a_path_is_a_clear_error(short_path):
    assert refusal(short_path / ("s" * 120)) == "socket_unusable"
