"""The `enroll` command and its subcommands."""

from bridge.cli.enroll import station, status, upkeep
from bridge.cli.enroll.one_key import enroll

__all__ = ["enroll"]

for command in (*station.COMMANDS, *status.COMMANDS, *upkeep.COMMANDS):
    enroll.add_command(command)
