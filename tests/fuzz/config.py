"""The configuration file. Its reader may raise `BridgeError`, and nothing else."""

import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from bridge.service.config.config_file import load_config
from bridge.wire.errors import BridgeError
from tests.fuzz.target import Target

CONFIGS = Path(__file__).parents[2] / "config"
COVERS = (
    "bridge.service.config.settings",
    "bridge.service.access.policy",
    "bridge.enroll.profile",
    "yaml.constructor",
)
YAML_TAGS = ("set", "binary", "int", "float", "bool", "timestamp", "omap", "str")
YAML_WORDS = (
    *("&a ", "*a", "<<: ", "? ", "---\n", "~", "~x/", "[]", "{}", "\\0", "\\ud800"),
    *(".inf", ".nan", "0x", "0o", "1:0", "2030-01-01"),
    *(f"!!{tag} " for tag in YAML_TAGS),
)

_folder = cache(TemporaryDirectory)


def config(data):
    file = Path(_folder().name, "config.yaml")
    file.write_bytes(data)
    try:
        load_config(file)
    except BridgeError as error:
        if error.status != 400:
            raise
        return False
    return True


def config_seeds():
    """The shipped files, and each section of the example with its commented settings put in force."""
    example = (CONFIGS / "config.example.yaml").read_text()
    in_force = re.sub(r"(?m)^( *)#(?=\w|  )", r"\1", example)
    sections = re.split(r"(?m)^(?=\w)", re.sub(r"(?m) *#.*\n", "\n", in_force))
    return [(CONFIGS / "config.system.yaml").read_bytes(), *(section.encode() for section in sections)]


TARGETS = {"config": Target(config, config_seeds, COVERS, words=YAML_WORDS)}
