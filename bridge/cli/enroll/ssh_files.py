"""`enroll --ssh-dir`: files that the command writes itself, and must therefore clean itself."""

from __future__ import annotations

from pathlib import Path

from bridge.cli.local import LocalClient
from bridge.cli.output import tell
from bridge.enroll.outputs import ssh
from bridge.enroll.outputs.files import remove_from, write_ssh_folder
from bridge.enroll.outputs.formats import FORMATS
from bridge.enroll.outputs.history import History
from bridge.enroll.profile import Output
from bridge.enroll.record import Record, Snapshot
from bridge.files import paths
from bridge.sdk import Client, Json
from bridge.wire import codec


def write_ssh_files(backend: Client, folder: Path, reply: Json) -> None:
    records = codec.convert(reply["records"], list[Record])
    records = FORMATS["ssh"].select(records, [record.rp_id for record in records])
    _history(backend).add([Output("ssh", folder.absolute())])
    write_ssh_folder(folder.absolute(), Snapshot(live=records, withdrawn=[]))
    for record in records:
        if (handle := folder / record.user / ssh.file_name(record)).exists():
            tell(f"The key handle file is {handle}.")
        else:
            tell(f"{handle} was moved or deleted. To have it written again, delete {handle.name}.pub too.")


def clean_ssh_files(backend: Client, enrollments: list[Json]) -> None:
    """A daemon of another user knows nothing of them."""
    withdrawn = codec.convert([record for each in enrollments for record in each["withdrawn"]], list[Record])
    remove_from((output for output in _history(backend).outputs() if output.kind == "ssh"), withdrawn)


def _history(backend: Client) -> History:
    return History(backend.bridge.state_dir if isinstance(backend, LocalClient) else paths.state_dir())
