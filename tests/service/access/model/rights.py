"""The grants of docs/security.md, written as tables. It shares no code with the daemon's policy."""

from dataclasses import dataclass

PAM, SSH, DISK = "pam://test", "ssh:", "io.systemd.cryptsetup"
VAULT = "age-encryption.org"  # A web site, and the RP ID of a raw tool too.
PRESETS = "presets.fido-bridge.example"
ENROLLMENT = "fido-bridge:enrollment"

# Each origin, and the RP IDs that it may claim. `s3.amazonaws.com` and `localhost` are public suffixes.
CLAIMS = {
    "https://example.com": ["example.com"],
    "https://login.example.com": ["login.example.com", "example.com"],
    "https://amazonaws.com": ["amazonaws.com"],
    "https://mine.s3.amazonaws.com": ["mine.s3.amazonaws.com"],
    "http://localhost": ["localhost"],
    "http://notes.localhost": ["notes.localhost"],
    **{f"https://{rp_id}": [rp_id] for rp_id in (VAULT, PRESETS, DISK)},
}
SITES = [(origin, rp_id) for origin, rp_ids in CLAIMS.items() for rp_id in rp_ids]
RAW_RP_IDS = [PAM, SSH, DISK, VAULT]
RP_IDS = sorted({rp_id for _, rp_id in SITES} | {*RAW_RP_IDS, ENROLLMENT})

# Each pattern that a rule may hold, and what it covers.
ORIGIN_PATTERNS = {
    **{origin: [origin] for origin in CLAIMS},
    "https://*.example.com": ["https://login.example.com"],
    "*": [*CLAIMS],
}
RAW_PATTERNS = {
    **{rp_id: [rp_id] for rp_id in (SSH, VAULT, ENROLLMENT)},
    "pam://*": [PAM],
    "io.systemd.*": [DISK],
    "e*": ["example.com"],
    "*": RP_IDS,
}
SWITCHES = ("pin_prompts", "key_admin", "registry", "enrollment", "events", "operator")


@dataclass(frozen=True)
class Rights:
    """What one rule under `callers` gives."""

    origins: tuple[str, ...] = ()
    raw_rp_ids: tuple[str, ...] = ()
    switches: tuple[str, ...] = ()

    @classmethod
    def drawn(cls, random):
        def some(patterns):
            chosen = random.sample([*patterns], random.choice([0, 1, 2, 3]))
            return tuple(chosen or ["*"] * (random.random() < 0.25))

        switches = (name for name in SWITCHES if random.random() < (0.75 if name == "registry" else 0.4))
        return cls(some(ORIGIN_PATTERNS), some(RAW_PATTERNS), tuple(switches))

    def rule(self, uid):
        lists = {"origins": self.origins, "raw_rp_ids": self.raw_rp_ids}
        return {"user": uid, **lists, **dict.fromkeys(self.switches, True)}

    def has(self, *grants):
        held = {*self.switches, *(name for name in ("origins", "raw_rp_ids") if getattr(self, name))}
        held |= {"any"} if held else set()
        held |= {"enrollment"} if self.has_raw(ENROLLMENT) else set()
        return held >= {*grants}

    def has_raw(self, rp_id):
        return any(rp_id in RAW_PATTERNS[pattern] for pattern in self.raw_rp_ids)

    def may_use(self, origin, rp_id):
        covered = any(origin in ORIGIN_PATTERNS[pattern] for pattern in self.origins)
        return covered and (rp_id != DISK or self.has_raw(DISK))

    def may_send_raw_salts(self, origin, rp_id):
        return origin in self.origins or self.has_raw(rp_id)

    def sees(self, rp_id):
        if rp_id == ENROLLMENT:
            return self.has("enrollment")
        return self.has_raw(rp_id) or any(self.may_use(*site) for site in SITES if site[1] == rp_id)

    def may_change(self, credential):
        """`credential` is a record as an export has it."""
        return (
            self.has("registry")
            and self.sees(credential["rpId"])
            and (credential["source"] != "enrollment" or self.has("enrollment"))
            and (not credential.get("raw") or self.has_raw(credential["rpId"]))
        )


EVERYTHING = Rights(("*",), ("*",), SWITCHES)
NOTHING = Rights()
# Random grants seldom come this close to a boundary.
NEIGHBOUR = Rights(
    ("https://mine.s3.amazonaws.com", "http://notes.localhost"), ("pam://*", SSH), ("registry",)
)
OPERATOR = Rights(("https://example.com", "https://login.example.com"), ("e*",), ("registry", "operator"))
BROWSER = Rights(("*",), (), ("registry",))
