"""`python -m deb_files ROOT VERSION` writes them under ROOT, from what is installed there."""

import json
import sys
from pathlib import Path

from click.shell_completion import BashComplete, FishComplete, ZshComplete

from bridge.cli.main import main
from deb_files import libraries, manual

_COMPLETIONS = {
    "bash-completion/completions/fido-bridge": BashComplete,
    "zsh/vendor-completions/_fido-bridge": ZshComplete,
    "fish/vendor_completions.d/fido-bridge.fish": FishComplete,
}


def generate(root: Path, version: str) -> None:
    bundled = libraries.installed_in(root / "usr/lib/fido-bridge")
    files = {
        "doc/fido-bridge/copyright": libraries.copyright_text(bundled),
        "doc/fido-bridge/sbom.cdx.json": json.dumps(libraries.cyclonedx(bundled, version), indent=2) + "\n",
        **{f"man/man1/{name}.1": page for name, page in manual.pages(main, version).items()},
    }
    for name, shell in _COMPLETIONS.items():
        files[name] = shell(main, {}, "fido-bridge", "_FIDO_BRIDGE_COMPLETE").source()
    for name, text in files.items():
        path = root / "usr/share" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


generate(Path(sys.argv[1]), sys.argv[2])
