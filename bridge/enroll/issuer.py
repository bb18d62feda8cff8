"""Makes one credential on a key, as the program that will use it needs it, and holds the key to policy."""

from __future__ import annotations

import secrets
from dataclasses import dataclass

from msgspec.structs import replace

from bridge.client import options
from bridge.client.session import Session
from bridge.client.webauthn.registration import register
from bridge.client.webauthn.request import RegistrationRequest
from bridge.enroll.outputs.formats import FORMATS
from bridge.enroll.outputs.pam_setup import PamSetup
from bridge.enroll.plan import Plan
from bridge.enroll.profile import COSE_ALGORITHMS, LUKS, PAM, SSH
from bridge.enroll.recognition import is_protected
from bridge.enroll.roster import Person
from bridge.store import Credential, Source
from bridge.store.enrollments import RP_ID, Verification
from bridge.trust.judge import judge_registration
from bridge.trust.verdict import Verdict
from bridge.verify.expected import RawExpected
from bridge.wire.codec import Binary

# credProtect's levels 1 to 3.
_OPEN, _NEEDS_ID = "userVerificationOptional", "userVerificationOptionalWithCredentialIDList"
_NEEDS_USER = "userVerificationRequired"


@dataclass(frozen=True, slots=True)
class Made:
    verdict: Verdict
    credential: Credential | None  # None if the key is refused.


class Issuer:
    def __init__(self, session: Session, plan: Plan) -> None:
        self._session, self._plan, self._profile = session, plan, plan.profile
        self._pam = PamSetup.find(plan.profile.outputs.pam_u2f)
        mapped = FORMATS["pam-u2f"].rp_ids_among(plan.rp_ids) if plan.profile.outputs.pam_u2f else ()
        self._pam_ids = {x for x in plan.rp_ids if x.startswith(PAM) or x in mapped}

    def algorithms(self, rp_id: str) -> list[int]:
        allowed = self._profile.algorithms_for(rp_id)
        if rp_id in self._pam_ids and self._pam.old_module:
            return [each for each in allowed if each != COSE_ALGORITHMS["EdDSA"]] or allowed
        return allowed

    def pam_needs_passkey(self, rp_id: str, *, hidden: bool) -> bool:
        """pam_u2f cannot find a hidden credential by its ID, but every version can use a passkey."""
        info = self._session.info
        needed = hidden and rp_id in self._pam_ids and self._pam.serves(rp_id)
        possible = bool(info.options.get("rk")) and info.remaining_disc_creds != 0
        return needed and possible and not self._pam.finds_hidden_credentials

    def verification(self, rp_id: str, *, hidden: bool) -> Verification | None:
        """pam_u2f asks for a PIN only if the mapping says so, and some keys sign nothing without it."""
        offers = self._session.current_info().options
        insists = is_protected(offers) and (hidden or (offers.get("alwaysUv") and not offers.get("uv")))
        if rp_id == RP_ID or not (self._profile.verifies or insists):
            return None
        return "builtIn" if offers.get("uv") else "pin"

    def make(
        self, rp_id: str, person: Person, handle: Binary, *, passkey: bool, hidden: bool = False
    ) -> Made:
        session, digest, algorithms = self._session, secrets.token_bytes(32), self.algorithms(rp_id)
        verification = "discouraged" if rp_id == RP_ID else self._profile.user_verification
        wanted = options.RegistrationOptions(
            rp=options.RelyingParty(id=rp_id),
            user=options.User(id=handle, name=person.user, display_name=person.display_name or person.user),
            pub_key_cred_params=tuple(options.CredentialParameters(alg=alg) for alg in algorithms),
            authenticator_selection=options.AuthenticatorSelection(
                resident_key="required" if passkey else "discouraged", user_verification=verification
            ),
            attestation="direct",
            extensions=options.ExtensionInputs(
                credential_protection_policy=self._protection(rp_id, hidden) if passkey else None,
                hmac_create_secret=rp_id == LUKS or None,
            ),
        )
        response = register(session, RegistrationRequest(wanted, rp_id, digest)).response
        expected = RawExpected(
            rp_id=rp_id,
            client_data_hash=digest,
            algorithms=tuple(algorithms),
            require_user_verification=verification == "required",
            require_conforming_certificate=any(
                policy and policy.needs_attestation
                for policy in (self._profile.accept, self._plan.trust.config)
            ),
        )
        judgement = judge_registration(
            self._plan.trust,
            bytes(response.attestation_object),
            expected,
            policy=self._profile.accept,
            virtual=session.device.virtual,
        )
        if judgement.verified is None:
            return Made(judgement.verdict, None)
        made = Credential.registered(rp_id, judgement.verified, judgement.verdict, Source.ENROLLMENT)
        made = replace(made, user_handle=handle, discoverable=passkey, transports=response.transports)
        return Made(judgement.verdict, made)

    def _protection(self, rp_id: str, hidden: bool) -> str:
        if rp_id == RP_ID:
            return _OPEN  # It is there to be found without the PIN, and logs in nowhere.
        if not (rp_id.startswith(SSH) and self.verification(rp_id, hidden=hidden)):
            return _NEEDS_ID  # As OpenSSH does.
        # From this level alone does `ssh-keygen -K` learn that the handle file must ask for the PIN.
        if "credProtect" not in self._session.info.extensions:
            self._session.notice(
                "ssh_handle_not_restorable",
                f"{self._session.device.name} lacks credProtect, so sshd will refuse a handle file that "
                "`ssh-keygen -K` makes from it. Keep the one that enrollment writes.",
            )
        return _NEEDS_USER
