"""The verdict: what every front end shows of a verification. docs/trust.md explains its members."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from typing import Any, Literal
from uuid import UUID

from msgspec import Struct
from msgspec.structs import replace

from bridge.trust import rules
from bridge.trust.anchors import AnchorSummary
from bridge.trust.certificates import CertificateSummary
from bridge.trust.models import Model
from bridge.trust.policy import CertificationLevel, TrustLevel
from bridge.verify import base64url, caveats
from bridge.verify.authenticator_data import AuthenticatorData, Flags
from bridge.verify.rejection import Rejected
from bridge.verify.trace import Caveat, Step
from bridge.wire.codec import Binary, Message, to_json
from bridge.wire.errors import BridgeError, Reason

Result = Literal["pass", "fail", "unchecked"]
Ceremony = Literal["registration", "authentication"]

CHAIN_STEP = "certificate_chain"
MODEL_STEP = "model_status"
POLICY_STEP = "trust_policy"
# What tells models apart: the formats' own sections, the trust steps, and a key's slips in CBOR.
_TELLING = ("8", rules.SECTION, caveats.CBOR_UNSORTED.section)


class FlagsSummary(Struct, rename="camel", kw_only=True, frozen=True):
    byte: int
    user_present: bool
    user_verified: bool
    backup_eligible: bool
    backed_up: bool
    has_attested_credential: bool
    has_extensions: bool


class AuthenticatorDataSummary(Message, kw_only=True, omit_defaults=True):
    rp_id_hash: Binary
    flags: FlagsSummary
    sign_count: int
    extensions: dict[str, Any]
    aaguid: UUID | None = None
    public_key: Binary | None = None  # COSE, as `evaluate` takes it.
    algorithm: int | None = None
    algorithm_name: str | None = None

    @classmethod
    def of(cls, data: AuthenticatorData) -> AuthenticatorDataSummary:
        return cls(
            rp_id_hash=Binary(data.rp_id_hash),
            flags=_flags(data.flags.byte),
            sign_count=data.sign_count,
            extensions=_as_json(data.extensions) if data.extensions else {},
        )


class ModelSummary(Message, kw_only=True):
    name: str
    aaguid: UUID | None
    certification_level: CertificationLevel | None
    status: str | None
    proven: bool  # Otherwise the model is only what the key says of itself.

    @classmethod
    def of(cls, model: Model, *, proven: bool) -> ModelSummary:
        return cls(
            name=model.name,
            aaguid=model.aaguid,
            certification_level=model.certification_level,
            status=model.status,
            proven=proven,
        )


class Verdict(Message, kw_only=True):
    result: Result
    reason_code: str | None = None
    trust: TrustLevel = "none"
    warning_codes: tuple[str, ...] = ()
    ceremony: Ceremony
    message: str | None = None
    found: str | None = None
    wanted: str | None = None
    virtual: bool = False  # The software key answered, so no hardware protects this credential.
    credential_id: Binary | None = None
    user_handle: Binary | None = None
    authenticator_data: AuthenticatorDataSummary | None = None
    attestation_format: str | None = None
    attestation_type: str | None = None
    model: ModelSummary | None = None
    certificates: tuple[CertificateSummary, ...] = ()
    trust_anchor_summaries: tuple[AnchorSummary, ...] = ()
    warnings: tuple[Caveat, ...] = ()
    trace: tuple[Step, ...] = ()

    @classmethod
    def of_rejection(cls, rejection: Rejected, ceremony: Ceremony, *, virtual: bool = False) -> Verdict:
        """Nothing in a rejected response can be relied on, so nothing of it is repeated."""
        return cls(
            result="fail",
            reason_code=rejection.code,
            warning_codes=tuple(warning.code for warning in rejection.warnings),
            ceremony=ceremony,
            message=rejection.message,
            found=rejection.found,
            wanted=rejection.wanted,
            virtual=virtual,
            warnings=rejection.warnings,
            trace=rejection.trace,
        )

    def overruled(self, step: str, rejection: Rejected) -> Verdict:
        """This verdict, failed by one more step: for checks that need more than the response."""
        return replace(
            self,
            result="fail",
            reason_code=rejection.code,
            message=rejection.message,
            found=rejection.found,
            wanted=rejection.wanted,
            trace=(*self.trace, Step(step, rejection.section, "fail")),
        )

    def as_error(self, advice: str) -> BridgeError:
        """For where a failure must not be overlooked. The error's reason code is this verdict's."""
        reason = Reason(str(self.reason_code), "NotAllowedError", 403, "The response failed verification.")
        return reason(f"{self.message} {advice}", verification=to_json(self))

    def anonymous(self) -> Verdict:
        """This verdict for a caller who asked for `attestation: "none"`: nothing in it tells the model."""
        failed = [step for step in self.trace if step.outcome == "fail" and _identifies(step)]
        trace = [step for step in self.trace if not _identifies(step)]
        warnings = tuple(warning for warning in self.warnings if not warning.section.startswith(_TELLING))
        verdict = replace(
            self,
            trust="revoked" if self.trust == "revoked" else "none",
            authenticator_data=self.authenticator_data and replace(self.authenticator_data, aaguid=None),
            attestation_format=self.attestation_format and "none",
            attestation_type=self.attestation_type and "none",
            model=None,
            certificates=(),
            trust_anchor_summaries=(),
            warning_codes=tuple(warning.code for warning in warnings),
            warnings=warnings,
            trace=tuple(trace),
        )
        if failed:
            verdict.message = "The key's attestation was refused. Ask for `direct` attestation to see why."
            verdict.found = verdict.wanted = None
            verdict.trace = (*trace, Step("attestation", rules.SECTION, "fail"))
        return verdict


def _identifies(step: Step) -> bool:
    return step.section.startswith("8") or step.step in ("format", CHAIN_STEP, MODEL_STEP, POLICY_STEP)


@cache
def _flags(byte: int) -> FlagsSummary:
    return FlagsSummary(**asdict(Flags(byte)))


def _as_json(value: object) -> Any:
    """CBOR has more types than JSON. Bytes become base64url, and the other strangers their descriptions."""
    if isinstance(value, bytes):
        return base64url.encode(value)
    if isinstance(value, Mapping):
        return {str(_as_json(key)): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return repr(value)
