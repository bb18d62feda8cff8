"""What `doctor` says of a machine whose sysfs is a folder of ours."""

import json

import pytest


@pytest.fixture
def plug(tmp_path, monkeypatch):
    """On a machine with pcscd, for a user of GnuPG."""
    for folder in ("bus", "gnupg"):
        (tmp_path / folder).mkdir()
    (tmp_path / "pcscd.comm").touch()
    monkeypatch.setenv("GNUPGHOME", str(tmp_path / "gnupg"))
    monkeypatch.setattr("transports.nfc.conflicts.service_socket", lambda: tmp_path / "pcscd.comm")
    monkeypatch.setattr("transports.nfc.conflicts._USB_DEVICES", tmp_path / "bus")
    monkeypatch.setattr("transports.nfc.conflicts._SYSTEM_SCDAEMON_CONF", tmp_path / "system.conf")

    def plug(product="YubiKey CCID", model="1050:0407", interface_class="0b", driver=None):
        interface = tmp_path / "1-2" / "1-2:1.0"
        interface.mkdir(parents=True)
        (tmp_path / "bus" / interface.name).symlink_to(interface)
        (interface / "bInterfaceClass").write_text(f"{interface_class}\n")
        values = product, *model.split(":")
        for name, value in zip(("product", "idVendor", "idProduct"), values, strict=True):
            (interface.parent / name).write_text(f"{value}\n")
        if driver:
            (interface / "driver").symlink_to(f"../../drivers/{driver}")

    return plug


@pytest.fixture
def notes(cli, daemon):
    def notes():
        result = cli("doctor", "--json")
        assert result.exit_code == 0
        checks = json.loads(result.stdout)["checks"]
        return {check["code"]: check["message"] for check in checks if check["subject"] == "readers"}

    return notes


@pytest.mark.parametrize(("driver", "claimed"), [("pn533_usb", True), ("usbfs", False), (None, False)])
def test_acr122u_that_the_kernel_has_claimed_is_explained(plug, notes, driver, claimed):
    plug("ACR122U PICC Interface", "072f:2200", driver=driver)
    assert ("blacklist pn533_usb" in notes().get("nfc_reader_claimed", "")) is claimed


def test_reader_that_only_the_kernel_can_drive_is_left_to_it(plug, notes):
    plug("SCL3711", "04e6:5591", "ff", "pn533_usb")
    assert notes() == {}


def test_gnupg_conflict_names_the_options_that_are_still_missing(plug, notes, tmp_path):
    plug()
    config = tmp_path / "gnupg/scdaemon.conf"
    assert "cannot both use YubiKey CCID" in notes()["gnupg_conflict"]
    assert f"add `disable-ccid` and `pcsc-shared` to {config}" in notes()["gnupg_conflict"]
    config.write_bytes(b"# caf\xe9\r\n disable-ccid \r\n# pcsc-shared\r\n")
    assert "add `pcsc-shared` to" in notes()["gnupg_conflict"]
    (tmp_path / "system.conf").write_text("pcsc-shared")
    assert notes() == {}


@pytest.mark.parametrize("absent", ["gnupg", "pcscd.comm", "1-2/1-2:1.0/bInterfaceClass"])
def test_there_is_no_conflict_without_gnupg_pcscd_and_a_smart_card_interface(plug, notes, tmp_path, absent):
    plug()
    (tmp_path / absent).rename(tmp_path / "gone")
    assert notes() == {}
