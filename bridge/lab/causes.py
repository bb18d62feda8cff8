"""Failures that probably have one cause, so that a report shows each fault once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from bridge.lab.report import CheckResult

# If the check on the left fails, those on the right cannot be expected to pass.
FOLLOWERS = {
    "hid.channels-differ": "hid.foreign-continuation hid.busy* hid.lock hid.cancel-from-another-channel",
    "hid.channels-coexist": "hid.back-to-back hid.foreign-continuation hid.busy-keeps-transaction hid.lock",
    "hid.channel-zero": "hid.broadcast-only-allocates",
    "hid.ping": (
        "hid.init-length hid.channels-* hid.ping-empty hid.continuation hid.long-message hid.*-padding "
        "hid.back-to-back hid.cbor* hid.cancel-* hid.sequence-error-ends hid.*-continuation "
        "hid.busy-keeps-transaction hid.resynchronisation* hid.lock hid.unlock"
    ),
    "hid.continuation": (
        "hid.long-message hid.sequence-error-ends hid.foreign-continuation hid.busy-keeps-transaction "
        "hid.resynchronisation"
    ),
    "hid.cancel-when-idle": "hid.cancel-has-no-reply",
    "hid.resynchronisation": "hid.spurious-continuation hid.impossible-length",
    "hid.sequence-skipped": "hid.sequence-repeated",
    "hid.foreign-continuation": "hid.busy-keeps-transaction",
    "hid.busy": "hid.busy-* hid.lock",
    "hid.cancel": "hid.cancel-has-no-reply selection.untouched reset.needs-touch get.touch-serves-once",
    "hid.unlock": "hid.lock",
    "nfc.select": "nfc.select-names-u2f",
    "nfc.short-apdu": "nfc.deselect",
    "u2f.public-key": "u2f.*signature u2f.credential-in-ctap2",
    "u2f.certificate": "u2f.public-key u2f.registration-signature metadata.u2f-roots",
    "u2f.signature": "u2f.silent-signature u2f.credential-from-ctap2",
    "u2f.signature-needs-touch": "u2f.presence-byte u2f.check-only",
    "u2f.unknown-handle": "u2f.altered-handle u2f.other-application",
    "info.member-types": "large-blobs.read-too-much large-blobs.fragment-too-long",
    "info.aaguid": "make.aaguid",
    "info.options": "make.unsupported-rk",
    "info.max-message-size": "large-blobs.read-too-much",
    "info.large-blob-capacity": "large-blobs.write-over-capacity",
    "info.min-pin-length": "stored.pin-length-reported config.open-without-pin config.minimum-reported",
    "info.mandatory-protocol-two": "pin.unknown-protocol metadata.pin-protocols",
    "make.reply-members": "attestation.*",
    "make.waits-for-touch": "make.exclusion-waits-for-touch",
    "make.user-verified": "get.user-not-verified token.not-demanded token.before-any-pin",
    "make.attested-data-flag": "make.authenticator-data",
    "make.authenticator-data": "make.no-unasked-extensions make.skips-unknown-*",
    "make.aaguid": "attestation.certificate-aaguid metadata.aaguid",
    "make.listed-algorithms": (
        "make.algorithm-preference get.signature-of-each-algorithm attestation.each-algorithm "
        "health.rsa-modulus"
    ),
    "make.exclude-list": "passkeys.excluded protect.*-excludes*",
    "make.exclusion-waits-for-touch": "protect.level-3-not-betrayed",
    "make.default-options": "make.option-uv-false get.option-uv-false get.option-up-true",
    "make.long-names": "passkeys.longest-user",
    "make.long-user-id": "passkeys.longest-user",
    "make.foreign-exclusion": (
        "make.exclusion-bound-to-rp make.exclusion-of-unknown-type protect.level-3-not-betrayed"
    ),
    "make.unsupported-algorithm": (
        "make.incomplete-algorithm make.validates-every-algorithm make.no-algorithm make.unsupported-type "
        "make.algorithms-type"
    ),
    "get.signature": (
        "get.signature-of-each-algorithm u2f.credential-in-ctap2 health.every-signature-valid "
        "passkeys.signatures passkeys.next-follows-latest-request passkeys.allow-list-chooses "
        "passkeys.replaces-same-user passkeys.kept-beside-plain-credential hmac-secret.output-signed"
    ),
    "get.rp-id-hash": "passkeys.next-keeps-flags",
    "get.silent": "passkeys.next-keeps-flags hmac-secret.needs-presence",
    "get.user-not-verified": "token.does-not-linger token.before-any-pin passkeys.next-keeps-flags",
    "get.no-attested-data": "get.authenticator-data",
    "get.finds-own-credential": "get.full-list",
    "get.unknown-credential": "get.altered-credential get.resized-credential passkeys.replaced-id-is-dead",
    "cbor.info-well-formed": "info.answers",
    "cbor.info-sorted": "cbor.*-canonical",
    "cbor.least-message-size": "cbor.claimed-message-size",
    "cbor.claimed-message-size": "large-blobs.read large-blobs.write-to-capacity",
    "counter.increases": "counter.never-falls counter.survives-power-cycle",
    "attestation.certificates-readable": "attestation.no-serial-number attestation.chain metadata.roots",
    "attestation.signature": "attestation.each-algorithm",
    "metadata.listed-algorithms": "metadata.authentication-algorithms",
    "health.every-signature-valid": "health.ecdsa-nonces*",
    "health.ecdsa-nonces": "health.nonces-*",
    "health.fresh-keys": "health.keys-after-power-cycle",
    "pin.key-agreement-1": "pin.key-agreement-2",
    "pin.key-agreement-2": "hmac-secret.one-salt hmac-secret.two-salts",
    "pin.unknown-protocol": "pin.missing-protocol pin.protocol-type",
    "pin.retries": "pin.retries-steady retries.wrong-pin* retries.blocked",
    "pin.power-cycle-state": "retries.power-cycle-state",
    "pin-change.set-too-short": (
        "pin-change.set-counts-code-points pin-change.too-short config.minimum-enforced"
    ),
    "pin-change.set-too-long": "pin-change.too-long",
    "pin-change.set-forged": "pin-change.forged",
    "pin-change.set-incomplete": "pin-change.incomplete",
    "pin-change.change-without-pin": "pin-change.token-without-pin",
    "pin-change.token-without-pin": "reset.erases-pin",
    "pin-change.protocol-1": (
        "pin-change.old-pin-ends pin-change.shortest pin-change.longest pin-change.beyond-ascii "
        "token.ended-by-pin-change config.force-change-* pin-change.protocol-2"
    ),
    "pin-change.protocol-2": (
        "pin-change.old-pin-ends pin-change.shortest pin-change.longest pin-change.beyond-ascii "
        "token.ended-by-pin-change config.force-change-*"
    ),
    "retries.wrong-pin": (
        "retries.wrong-pin-* retries.whole-hash retries.old-shared-secret retries.blocked "
        "pin-change.old-pin-ends"
    ),
    "retries.new-key-agreement": "retries.old-shared-secret",
    "retries.three-in-a-row": "retries.power-cycle-state retries.lock-spends-nothing retries.blocked",
    "retries.only-in-a-row": (
        "retries.wrong-pin-* retries.whole-hash retries.restored retries.new-key-agreement "
        "retries.old-shared-secret"
    ),
    "retries.kept-without-power": "retries.blocked",
    "token.size-1": "token.size-2",
    "token.verifies-1": (
        "token.verifies-2 token.default-permissions token.forged-assertion token.empty-in-assertion "
        "token.unknown-protocol token.beside-option-uv protect.level-3-signs-when-verified "
        "protect.all-discoverable-when-verified hmac-secret.depends-on-verification"
    ),
    "token.verifies-registration": (
        "token.forged-registration token.*-in-registration passkeys.names-when-verified "
        "protect.level-3-excludes-when-verified"
    ),
    "token.needs-mc": "token.needs-ga token.no-permissions",
    "token.other-rp-registration": (
        "token.other-rp-assertion token.get-pin-token-takes-no-scope management.one-rp-* "
        "management.delete-for-other-rp"
    ),
    "token.forged-registration": "token.needs-mc token.other-rp-registration",
    "token.forged-assertion": (
        "token.truncated token.needs-ga token.other-rp-assertion token.bound-by-first-use token.spent-by-* "
        "token.expires token.ended-by-*"
    ),
    "token.unknown-protocol": "token.missing-protocol",
    "token.demanded": "token.demanded-for-passkeys",
    "token.fresh": "token.ended-by-*",
    "token.spent-by-assertion": "token.spent-by-registration",
    "passkeys.only-when-asked": "passkeys.kept-beside-plain-credential large-blobs.key-needs-passkey",
    "passkeys.all-found": (
        "passkeys.next-ends passkeys.same-user-at-other-rp passkeys.survive-power-cycle "
        "protect.all-discoverable-when-verified"
    ),
    "passkeys.same-user-at-other-rp": "passkeys.survive-power-cycle",
    "passkeys.signatures": "passkeys.next-follows-latest-request",
    "passkeys.replaces-same-user": "passkeys.replaced-id-is-dead",
    "passkeys.next-ends": "passkeys.next-expires",
    "passkeys.allow-list-chooses": (
        "protect.level-3-passkey-hidden large-blobs.key-returned passkeys.next-hmac-secret"
    ),
    "management.count-matches-list": "management.lists-each-* management.past-the-last-*",
    "management.rps": "management.count-matches-list management.lists-each-rp",
    "management.credentials": "management.lists-public-key",
    "management.unknown-rp": "management.delete-unlists",
    "management.past-the-last-rp": "management.past-the-last-credential management.next-without-begin",
    "management.needs-token": "management.*-needs-token",
    "management.forged": (
        "management.forged-listing management.needs-cm management.not-by-default management.one-rp-* "
        "management.arguments-are-signed management.*-needs-token management.delete-for-other-rp"
    ),
    "management.delete-unlists": "management.delete-counts management.deleted-does-not-sign",
    "management.delete-needs-token": "management.delete-for-other-rp",
    "management.update": "management.update-*",
    # The checks of these extensions sign with the credential of level 2.
    "protect.level-2-signs-by-id": (
        "protect.level-2-excludes hmac-secret.one-salt hmac-secret.two-salts "
        "hmac-secret.depends-on-verification stored.blob-returned stored.blob-only-when-asked"
    ),
    "protect.level-3-hidden": "protect.level-3-not-betrayed protect.level-3-passkey-hidden",
    "hmac-secret.confirmed": "hmac-secret.one-salt hmac-secret.two-salts",
    "hmac-secret.one-salt": "hmac-secret.repeatable passkeys.next-hmac-secret",
    "hmac-secret.two-salts": "hmac-secret.repeatable",
    "hmac-secret.depends-on-credential": "passkeys.next-hmac-secret",
    "hmac-secret.repeatable": "hmac-secret.same-in-* hmac-secret.survives-* passkeys.next-hmac-secret",
    "hmac-secret.wrong-salt-auth": "hmac-secret.missing-salt-auth",
    "stored.blob-confirmed": "stored.passkey-blob",
    "stored.blob-returned": "stored.passkey-blob passkeys.next-cred-blob",
    "large-blobs.read": "large-blobs.initial reset.erases-large-blobs",
    "large-blobs.read-offset": (
        "large-blobs.read-*-the-end large-blobs.missing-offset large-blobs.write-in-fragments "
        "large-blobs.write-to-capacity"
    ),
    "large-blobs.initial": "reset.erases-large-blobs",
    "large-blobs.write": (
        "large-blobs.write-without-pin large-blobs.write-in-fragments large-blobs.write-to-capacity "
        "large-blobs.write-after-assertion large-blobs.kept-without-power large-blobs.unfinished-write"
    ),
    "large-blobs.write-in-fragments": "large-blobs.write-to-capacity",
    "large-blobs.wrong-checksum": "large-blobs.unfinished-write",
    "large-blobs.key-made": (
        "large-blobs.key-unique large-blobs.key-returned management.lists-large-blob-key "
        "passkeys.next-large-blob-key"
    ),
    "large-blobs.key-returned": "passkeys.next-large-blob-key",
    "config.forged": "config.arguments-are-signed config.needs-acfg",
    "config.minimum-reported": "config.minimum-kept-without-power reset.restores-minimum",
    "config.minimum-enforced": "config.minimum-never-falls reset.restores-minimum",
    "config.force-change-reported": "config.minimum-above-the-pin",
    "config.force-change-withholds-tokens": "config.force-change-wants-another",
    "config.always-uv-toggles": "config.always-uv-*",
    "bio.enroll-needs-token": "bio.needs-be bio.remove-needs-token",
    "bio.listed": "bio.rename",
    "bio.rename-unknown": "bio.remove-unknown",
    "reset.ends-credentials": "reset.erases-passkeys",
}


def group(results: Sequence[CheckResult], diagnosed: Mapping[str, str] | None = None) -> None:
    """Set the `cause` of each failure that follows from another, or says just what another said.

    `diagnosed` has the causes that control requests have shown, by the ID of the follower.
    """
    failures = [each for each in results if each.status == "failed"]

    def join(first: CheckResult, followers: list[CheckResult]) -> None:
        for follower in followers:
            root = first.cause or first.id
            if follower.cause is None and follower.id not in (root, first.id):
                for each in results:
                    if each is follower or each.cause == follower.id:
                        each.cause = root

    # The best evidence comes first: a control request, then the same words, then the table.
    for first in failures:
        join(first, [each for each in failures if (diagnosed or {}).get(each.id) == first.id])
    # A check that could not start gives the reason after a sentence of its own.
    for first in sorted(failures, key=lambda each: (len(each.message), each.id not in FOLLOWERS)):
        join(first, [each for each in failures if each.message.endswith(first.message)])
    for first in failures:
        patterns = FOLLOWERS.get(first.id, "").split()
        join(first, [each for each in failures if any(fnmatchcase(each.id, name) for name in patterns)])
