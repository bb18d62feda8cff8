"""Failures that probably have one cause, so that a report shows each fault once."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase

from bridge.lab.report import CheckResult

# If the check on the left fails, those on the right cannot be expected to pass.
FOLLOWERS = {
    "hid.ping": (
        "hid.init-length hid.channels-* hid.ping-empty hid.continuation hid.long-message hid.*-padding "
        "hid.back-to-back hid.cbor* hid.cancel-* hid.sequence-error-ends hid.*-continuation "
        "hid.busy-keeps-transaction hid.resynchronisation* hid.lock hid.unlock"
    ),
    "hid.channels-differ": ("hid.foreign-continuation hid.busy* hid.lock hid.cancel-from-another-channel"),
    "hid.channels-coexist": ("hid.back-to-back hid.foreign-continuation hid.busy-keeps-transaction hid.lock"),
    "hid.continuation": (
        "hid.long-message hid.sequence-error-ends hid.foreign-continuation hid.busy-keeps-transaction "
        "hid.resynchronisation"
    ),
    "hid.resynchronisation": (
        "hid.busy hid.busy-keeps-transaction hid.sequence-* hid.*-continuation hid.request-inside-request "
        "hid.stalled-message hid.impossible-length"
    ),
    "hid.cancel": "hid.cancel-has-no-reply selection.untouched reset.needs-touch get.touch-serves-once",
    "u2f.public-key": "u2f.*signature u2f.credential-in-ctap2",
    "u2f.certificate": "u2f.public-key u2f.registration-signature metadata.u2f-roots",
    "u2f.signature": "u2f.silent-signature u2f.credential-from-ctap2",
    "u2f.unknown-handle": "u2f.altered-handle u2f.other-application",
    "make.reply-members": "attestation.*",
    "make.waits-for-touch": "make.exclusion-waits-for-touch",
    "make.listed-algorithms": (
        "make.algorithm-preference get.signature-of-each-algorithm attestation.each-algorithm "
        "health.rsa-modulus"
    ),
    "make.unsupported-algorithm": (
        "make.incomplete-algorithm make.validates-every-algorithm make.no-algorithm make.unsupported-type "
        "make.algorithms-type"
    ),
    "make.exclude-list": "passkeys.excluded protect.*-excludes*",
    "make.foreign-exclusion": (
        "make.exclusion-bound-to-rp make.exclusion-of-unknown-type protect.level-3-not-betrayed"
    ),
    "make.long-names": "passkeys.longest-user",
    "make.long-user-id": "passkeys.longest-user",
    "get.signature": (
        "get.signature-of-each-algorithm u2f.credential-in-ctap2 health.every-signature-valid "
        "passkeys.signatures passkeys.next-follows-latest-request passkeys.allow-list-chooses "
        "passkeys.replaces-same-user passkeys.kept-beside-plain-credential hmac-secret.output-signed"
    ),
    "get.finds-own-credential": "get.full-list",
    "get.unknown-credential": "get.altered-credential get.resized-credential",
    "make.default-options": "make.option-uv-false get.option-uv-false get.option-up-true",
    "make.user-verified": "get.user-not-verified token.not-demanded token.before-any-pin",
    "cbor.info-sorted": "cbor.*-canonical",
    "cbor.least-message-size": "cbor.claimed-message-size",
    "cbor.claimed-message-size": "large-blobs.read large-blobs.write-to-capacity",
    "attestation.certificates-readable": "attestation.no-serial-number attestation.chain metadata.roots",
    "attestation.signature": "attestation.each-algorithm",
    "pin.unknown-protocol": "pin.missing-protocol pin.protocol-type",
    "pin.retries": "retries.wrong-pin* retries.blocked",
    "pin-change.protocol-1": (
        "pin-change.old-pin-ends pin-change.shortest pin-change.longest pin-change.beyond-ascii "
        "token.ended-by-pin-change config.force-change-*"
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
    "retries.three-in-a-row": "retries.power-cycle-state retries.lock-spends-nothing",
    "token.forged-assertion": (
        "token.truncated token.needs-ga token.other-rp-assertion token.bound-by-first-use token.spent-by-* "
        "token.expires token.ended-by-*"
    ),
    "token.forged-registration": "token.needs-mc token.other-rp-registration",
    "token.unknown-protocol": "token.missing-protocol",
    "passkeys.all-found": (
        "passkeys.next-ends passkeys.same-user-at-other-rp passkeys.survive-power-cycle "
        "protect.all-discoverable-when-verified"
    ),
    "passkeys.signatures": "passkeys.next-follows-latest-request",
    "management.forged": (
        "management.forged-listing management.needs-cm management.not-by-default management.one-rp-* "
        "management.arguments-are-signed management.*-needs-token management.delete-for-other-rp"
    ),
    "management.delete-unlists": "management.delete-counts management.deleted-does-not-sign",
    "protect.level-3-hidden": "protect.level-3-not-betrayed protect.level-3-passkey-hidden",
    "hmac-secret.confirmed": "hmac-secret.one-salt hmac-secret.two-salts",
    "hmac-secret.one-salt": "passkeys.next-hmac-secret",
    "hmac-secret.two-salts": "hmac-secret.repeatable",
    "hmac-secret.wrong-salt-auth": "hmac-secret.missing-salt-auth",
    "hmac-secret.depends-on-credential": "passkeys.next-hmac-secret",
    "stored.blob-confirmed": "stored.passkey-blob",
    "stored.blob-returned": "stored.passkey-blob passkeys.next-cred-blob",
    "large-blobs.write": (
        "large-blobs.write-without-pin large-blobs.write-in-fragments large-blobs.write-to-capacity "
        "large-blobs.write-after-assertion large-blobs.kept-without-power large-blobs.unfinished-write"
    ),
    "large-blobs.write-in-fragments": "large-blobs.write-to-capacity",
    "large-blobs.key-made": (
        "large-blobs.key-unique large-blobs.key-returned management.lists-large-blob-key"
    ),
    "config.forged": "config.arguments-are-signed config.needs-acfg",
    "config.always-uv-toggles": "config.always-uv-*",
    "config.minimum-reported": "config.minimum-kept-without-power reset.restores-minimum",
    "config.force-change-reported": "config.minimum-above-the-pin",
    "reset.ends-credentials": "reset.erases-passkeys",
}


def group(results: Sequence[CheckResult]) -> None:
    """Set the `cause` of each failure that follows from another, or says just what another said."""
    failures = [each for each in results if each.status == "failed"]

    def join(first: CheckResult, followers: list[CheckResult]) -> None:
        for follower in followers:
            root = first.cause or first.id
            if follower.cause is None and follower.id not in (root, first.id):
                for each in results:
                    if each is follower or each.cause == follower.id:
                        each.cause = root

    # The same words are better evidence than the table, so they come first. A check that could not start
    # gives the reason after a sentence of its own.
    for first in sorted(failures, key=lambda each: (len(each.message), each.id not in FOLLOWERS)):
        join(first, [each for each in failures if each.message.endswith(first.message)])
    for first in failures:
        patterns = FOLLOWERS.get(first.id, "").split()
        join(first, [each for each in failures if any(fnmatchcase(each.id, name) for name in patterns)])
