"""What is in the package. It is only unpacked here: test_lifecycle.py installs it, in the guest."""

import json
import re
import shutil
import subprocess
from importlib.metadata import distributions

import pytest
from cyclonedx.schema import SchemaVersion
from cyclonedx.validation.json import JsonStrictValidator

from bridge.cli.main import COMMANDS
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import Card
from tests.packaging.commands import ROOT, run
from tests.rigs.availability import require
from tests.rigs.daemon import ORIGIN, write_config

pytestmark = [pytest.mark.xdist_group("deb"), pytest.mark.timeout(1800)]

LIBRARY = "usr/lib/fido-bridge"


@pytest.fixture(scope="module")
def root(deb, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unpacked")
    run("dpkg-deb", "--extract", deb, folder)
    return folder


@pytest.fixture
def packaged(root, tmp_path):
    """The package's launcher, led to the unpacked folder."""
    launcher = tmp_path / "fido-bridge"
    launcher.write_text(
        (root / "usr/bin/fido-bridge").read_text().replace(f"/{LIBRARY}", f"{root}/{LIBRARY}")
    )
    launcher.chmod(0o755)
    return launcher


def test_lintian_finds_no_error_and_no_override_is_idle_or_unexplained(deb):
    require(shutil.which("lintian"), "This needs lintian: install tests/rigs/packages.txt.")
    uncompressed = (
        "uses-no-compression-for-control-tarball,uses-no-compression-for-data-tarball"  # Our doing.
    )
    # Spelling every string of every binary is slow, and cannot give an error.
    options = ("--suppress-tags", uncompressed, "--dont-check-part", "binaries/spelling")
    output = run("lintian", "--fail-on", "error", "--display-info", *options, deb)
    assert not re.search("(unused|mismatched)-override", output), output
    paragraphs = (ROOT / "packaging/debian/lintian-overrides").read_text().split("\n\n")
    assert [each for each in paragraphs if not each.startswith("# ")] == []


def test_it_asks_for_what_phones_updates_and_disks_need(deb):
    def named(field):
        return set(run("dpkg-deb", "--field", deb, field).strip().split(", "))

    assert {"bluez", "ca-certificates", "pcscd"} <= named("Recommends")
    assert "cryptsetup-bin" in named("Suggests")


def test_the_manuals_links_lead_to_the_examples(root):
    docs = root / "usr/share/doc/fido-bridge/docs"
    links = re.findall(r"\]\((\S+\.example\.yaml)\)", "".join(page.read_text() for page in docs.glob("*.md")))
    assert links
    assert [link for link in links if not (docs / link).is_file()] == []


def test_it_has_every_unit_rule_and_example_ready_for_use(root):
    sources = [file for folder in ("config", "udev") for file in (ROOT / folder).rglob("*") if file.is_file()]
    installed = [file for file in root.rglob("*") if file.is_file() and root / LIBRARY not in file.parents]
    assert {file.name for file in sources} - {file.name for file in installed} == {"config.system.yaml"}
    units = [file.read_text() for file in installed if file.suffix == ".service"]
    assert len(units) == sum(file.suffix == ".service" for file in sources)
    for unit in units:
        assert "\nExecStart=/usr/bin/fido-bridge " in unit
        assert not re.search("@[A-Z_]+@", unit)


def test_the_code_is_private_compiled_and_made_of_real_files(root):
    modules = list(root.rglob("*.py"))
    assert all(root / LIBRARY in file.parents or "usr/share/doc" in str(file) for file in modules)
    private = [file for file in modules if root / LIBRARY in file.parents]
    assert [file for file in private if not any(file.parent.glob(f"__pycache__/{file.stem}.*.pyc"))] == []
    assert [file for file in root.rglob("*") if file.is_symlink()] == []
    assert (root / LIBRARY / "bridge/sdk/client.py").read_text() == (
        ROOT / "bridge/sdk/client.py"
    ).read_text()


def test_no_file_names_the_folders_of_the_build(root):
    patterns = ("-e", f"{ROOT}/", "-e", "debian/fido-bridge/usr", "-e", "/pip-wheel-", "-e", "/pip-target-")
    search = subprocess.run(["grep", "-rlF", *patterns, root], capture_output=True, text=True, timeout=100)
    assert (search.returncode, search.stdout) == (1, "")


def test_each_library_is_pinned_and_listed_with_its_licence(root):
    text = (root / "usr/share/doc/fido-bridge/sbom.cdx.json").read_text()
    assert JsonStrictValidator(SchemaVersion.V1_6).validate_str(text) is None
    sbom, listing = json.loads(text), (root / "usr/share/doc/fido-bridge/copyright").read_text()
    bundled = {(each.name, each.version) for each in distributions(path=[str(root / LIBRARY)])}
    listed = {(each["name"], each["version"]) for each in sbom["components"]}
    assert [name for name, _ in bundled ^ listed] == ["fido-bridge"]
    assert "licenses" not in sbom["metadata"]["component"]

    pins = (ROOT / "constraints.txt").read_text().split()
    for library in sbom["components"]:
        assert f"{library['name']}=={library['version']}" in pins
        assert library["licenses"]
        assert f"\n{library['name']} {library['version']}\n  Licence: " in listing
    terms = re.findall("Terms: (.*)", listing)
    assert len({file.partition("/")[0] for file in terms}) == len(listed)
    assert all((root / LIBRARY / file).is_file() for file in terms)

    shared = {str(file.relative_to(root / LIBRARY)) for file in (root / LIBRARY).glob("*.libs/*")}
    parts = [part for library in sbom["components"] for part in library.get("components", [])]
    assert any("/libssl" in file for file in shared)
    assert set(re.findall("Shared object: (.*)", listing)) == shared
    assert shared <= {part["name"] for part in parts}


@pytest.mark.pcscd
def test_it_registers_over_nfc_with_its_own_pyscard(packaged, pcscd):
    write_config("transports: {usb: false, nfc: true}")
    pcscd.tap(Card(Authenticator()))
    reply = json.loads(run(packaged, "register", "alice", "--origin", ORIGIN, "--json"))
    assert (reply["verification"]["result"], reply["device"]["transport"]) == ("pass", "nfc")


def test_each_command_has_a_manual_page(root):
    pages = {file.name for file in (root / "usr/share/man/man1").iterdir()}
    assert {f"fido-bridge-{name}.1.gz" for section in COMMANDS.values() for name in section} < pages


# Each prints what the shell would offer for the line $1, with the script $0. zsh needs a terminal for that.
ZSH = r"""
zmodload zsh/zpty
zpty shell zsh -f -i
zpty -w shell "fpath=(${0:h} \$fpath); autoload compinit; compinit -u -D; PS1="
zpty -w shell "fido-bridge() { print -r -- given: \$@ :\${:-end} }"
zpty -w shell "$1"$'\t'
zpty -r shell output '*given:*:end*'
print -r -- ${${output##*given:}%:end*}
"""
BASH = """
. "$0"; COMP_WORDS=($1); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
$(complete -p fido-bridge | sed 's/.*-F //'); echo "${COMPREPLY[@]}"
"""
SHELLS = {
    "bash": ("bash-completion/completions/fido-bridge", BASH),
    "zsh": ("zsh/vendor-completions/_fido-bridge", ZSH),
    "fish": (
        "fish/vendor_completions.d/fido-bridge.fish",
        "source $argv[1]; complete --do-complete $argv[2]",
    ),
}


@pytest.mark.parametrize("shell", SHELLS)
def test_the_shell_completes_a_key_that_is_present(shell, root, packaged, daemon, monkeypatch, tmp_path):
    require(shutil.which(shell), f"This needs {shell}: install tests/rigs/packages.txt.")
    key = daemon.plug().info.id
    monkeypatch.setenv("PATH", f"{packaged.parent}:/usr/bin:/bin")
    monkeypatch.setenv("HOME", str(tmp_path))
    script, driver = SHELLS[shell]
    line = f"fido-bridge key pin set --device {key[:3]}"
    assert key in run(shell, "-c", driver, root / "usr/share" / script, line).split()
