"""The client and the virtual key share these numbers, so they are compared with python-fido2's."""

from dataclasses import fields

import pytest
from fido2.ctap2 import base, bio, config, credman, pin

from bridge.ctap import names


@pytest.mark.parametrize(
    ("ours", "theirs", "renamed"),
    [
        (names.Command, base.Ctap2.CMD, 3),
        (names.Permission, pin.ClientPin.PERMISSION, 4),
        (names.PinSubcommand, pin.ClientPin.CMD, 1),
        (names.ClientPinReply, pin.ClientPin.RESULT, 1),
        (names.BioSubcommand, bio.FPBioEnrollment.CMD, 4),
        (names.BioParams, bio.FPBioEnrollment.PARAM, 2),
        (names.BioEnrollmentReply, bio.BioEnrollment.RESULT, 2),
        (names.ManagementSubcommand, credman.CredentialManagement.CMD, 4),
        (names.ManagementParams, credman.CredentialManagement.PARAM, 0),
        (names.ManagementReply, credman.CredentialManagement.RESULT, 2),
        (names.ConfigSubcommand, config.Config.CMD, 2),
        (names.ConfigParams, config.Config.PARAM, 1),
    ],
)
def test_a_name_that_fido2_shares_has_its_number(ours, theirs, renamed):
    shared = ours.__members__.keys() & theirs.__members__.keys()
    assert len(shared) >= len(ours) - renamed
    assert {name: ours[name].value for name in shared} == {name: theirs[name].value for name in shared}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (names.MakeCredentialReply, base.AttestationResponse),
        (names.GetAssertionReply, base.AssertionResponse),
    ],
)
def test_the_members_of_a_ceremonys_reply_are_in_fido2s_order(ours, theirs):
    *known_to_fido2, last = ours
    expected = [field.name for field in fields(theirs)][: len(known_to_fido2)]
    assert [member.name.lower() for member in known_to_fido2] == expected
    assert last.name == "UNSIGNED_EXTENSION_OUTPUTS"  # CTAP 2.2 adds it after them.
