"""What kind of key this is: the getInfo that it has when new, which its behaviour then follows."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self
from uuid import UUID

import cbor2

from bridge.ctap.names import INFO_MEMBERS, PUBLIC_KEY
from bridge.virtual.authenticator.quirks import Quirk

ES256 = -7
SM2 = -48  # As some keys numbered it, before ML-DSA-44 was given this number.
DEFAULT_MAX_MSG_SIZE = 1024
DEFAULT_MIN_PIN_LENGTH = 4
MAX_PIN_BYTES = 63
MIN_LARGE_BLOB_ARRAY = 1024
MIN_CRED_BLOB_LENGTH = 32
DEFAULT_DISCOVERABLE_CAPACITY = 100

# The members of getInfo in the order of their keys, from 1, as the FIDO metadata spells them.
_HEX_MEMBERS = ("aaguid", "encIdentifier", "pinComplexityPolicyURL", "encCredStoreState")
_SINCE_2_1 = frozenset({"FIDO_2_1", "FIDO_2_2", "FIDO_2_3"})

# The metadata's names for algorithms, without their ending for the signature's encoding.
_METADATA_ALGORITHMS = {
    "secp256r1_ecdsa_sha256": ES256,
    "secp384r1_ecdsa_sha384": -35,
    "secp521r1_ecdsa_sha512": -36,
    "secp256k1_ecdsa_sha256": -47,
    "ed25519_eddsa_sha512": -8,
    "rsassa_pss_sha256": -37,
    "rsassa_pkcsv15_sha256": -257,
    "rsassa_pkcsv15_sha1": -65535,
}


@dataclass(frozen=True)
class Profile:
    """`info` holds getInfo's members by name; a member that is absent there is absent from the reply."""

    name: str
    info: Mapping[str, Any] = field(repr=False)
    unlisted_algorithms: tuple[int, ...] = (ES256,)  # What it signs with where getInfo does not say.
    self_attestation: bool = False
    enterprise_rp_ids: tuple[str, ...] = ("enterprise.example",)  # For vendor-facilitated attestation.

    @classmethod
    def from_cbor(cls, reply: bytes, name: str = "custom") -> Self:
        """From a reply to getInfo, without its status byte."""
        members = cbor2.loads(reply)
        return cls(
            name, {member: members[key] for key, member in enumerate(INFO_MEMBERS, 1) if key in members}
        )

    @classmethod
    def from_metadata(cls, statement: Mapping[str, Any]) -> Self:
        """From a FIDO metadata statement of a FIDO2 or U2F key."""
        u2f = statement.get("protocolFamily") == "u2f"
        least = {"versions": ["U2F_V2" if u2f else "FIDO_2_0"], "aaguid": statement.get("aaguid", "00" * 16)}
        given = least | (statement.get("authenticatorGetInfo") or {})
        info = {member: given[member] for member in INFO_MEMBERS if given.get(member) is not None}
        info |= {name: bytes.fromhex(info[name].replace("-", "")) for name in _HEX_MEMBERS if name in info}
        names = (name.rpartition("_")[0] for name in statement.get("authenticationAlgorithms", ()))
        algorithms = tuple(_METADATA_ALGORITHMS[name] for name in names if name in _METADATA_ALGORITHMS)
        return cls(
            statement["description"],
            info,
            unlisted_algorithms=algorithms or (ES256,),
            self_attestation=list(statement.get("attestationTypes", ())) == ["basic_surrogate"],
        )

    def with_info(self, **members: Any) -> Self:
        """A copy with other members, such as `maxMsgSize=512`. None removes one."""
        if unknown := members.keys() - INFO_MEMBERS:
            raise ValueError(f"getInfo has no member {', '.join(sorted(unknown))}.")
        return replace(self, info=_merge(self.info, members))

    def with_options(self, **options: bool | None) -> Self:
        """A copy with other options, such as `alwaysUv=True`. None removes one."""
        return self.with_info(options=_merge(self.options, options))

    def with_extensions(self, *extensions: str) -> Self:
        return self.with_info(extensions=list(dict.fromkeys([*self.extensions, *extensions])))

    def with_quirks(self, quirks: Collection[Quirk]) -> Self:
        """A copy whose getInfo shows the quirks that show there."""
        profile = self
        if Quirk.ALWAYS_UV_REFUSES_PROBES in quirks:
            profile = profile.with_options(alwaysUv=True)
        if Quirk.MAKE_CREDENTIAL_NEEDS_UV in quirks:
            profile = profile.with_options(makeCredUvNotRqd=None)
        if Quirk.UV_NOT_CONFIGURED in quirks:
            profile = profile.with_options(uv=False)
        if Quirk.UV_BLOCKED in quirks:
            profile = profile.with_options(uv=True)
        if Quirk.FORCED_PIN_CHANGE in quirks:
            profile = profile.with_info(forcePINChange=True)
        if Quirk.SHORT_LISTS in quirks:
            profile = profile.with_info(maxCredentialCountInList=2, maxCredentialIdLength=64)
        if Quirk.WRONG_FINGER_AS_DENIED in quirks or Quirk.WRONG_FINGER_AS_AUTH_INVALID in quirks:
            profile = profile.with_options(uv=True, pinUvAuthToken=None)
        if Quirk.SM2_AS_ML_DSA in quirks:
            listed = dict.fromkeys((*profile.algorithms, SM2))
            profile = profile.with_info(algorithms=[{"alg": alg, "type": PUBLIC_KEY} for alg in listed])
        if Quirk.UPPER_CASE_TRANSPORTS in quirks:
            profile = profile.with_info(transportsForReset=["USB", "NFC"])
        if Quirk.FORMATS_WITHOUT_2_2 in quirks:
            versions = [version for version in profile.versions if version not in ("FIDO_2_2", "FIDO_2_3")]
            profile = profile.with_info(versions=versions, attestationFormats=["packed", "none"])
        return profile

    @property
    def versions(self) -> list[str]:
        return list(self.info["versions"])

    @property
    def u2f(self) -> bool:
        return "U2F_V2" in self.versions

    @property
    def ctap2(self) -> bool:
        return any(version.startswith("FIDO_2") for version in self.versions)

    @property
    def ctap2_1(self) -> bool:
        """Whether it follows the steps of CTAP 2.1 or later, rather than those of 2.0."""
        return not _SINCE_2_1.isdisjoint(self.versions)

    @property
    def aaguid(self) -> UUID:
        return UUID(bytes=self.info.get("aaguid", bytes(16)))

    @property
    def extensions(self) -> list[str]:
        return list(self.info.get("extensions", ()))

    @property
    def options(self) -> Mapping[str, bool]:
        options: Mapping[str, bool] = self.info.get("options", {})
        return options

    def offers(self, option: str) -> bool:
        return self.options.get(option, False)

    @property
    def algorithms(self) -> tuple[int, ...]:
        return tuple(entry["alg"] for entry in self.info.get("algorithms", ())) or self.unlisted_algorithms

    @property
    def pin_protocols(self) -> tuple[int, ...]:
        """Some keys need a protocol but name none; those have the first."""
        needed = (
            "clientPin" in self.options or self.offers("pinUvAuthToken") or "hmac-secret" in self.extensions
        )
        return tuple(self.info.get("pinUvAuthProtocols") or ([1] if needed else []))

    @property
    def enrolls_fingerprints(self) -> bool:
        return "bioEnroll" in self.options or "userVerificationMgmtPreview" in self.options

    @property
    def max_msg_size(self) -> int:
        return self.limit("maxMsgSize", DEFAULT_MAX_MSG_SIZE)

    def limit(self, member: str, default: int) -> int:
        return int(self.info.get(member) or default)


def _merge(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in {**old, **new}.items() if value is not None}
