"""Ways of real keys, cards and readers on the wire, each with the report that it comes from."""

from bridge.virtual.authenticator.quirks import ReportedQuirk


class HidQuirk(ReportedQuirk):
    """`HidQuirk("silent")` finds one by its name on the command line."""

    STAYS_BUSY = (
        "stays-busy",
        "linux-credentials/credentialsd#172",
        "A waiting command ends only by CANCEL or by itself: INIT on its channel gets CHANNEL_BUSY.",
    )
    BUSY_AT_FIRST = (
        "busy-at-first",
        "Nitrokey/nitrokey-3-firmware#21",
        "The first three requests after INIT get CHANNEL_BUSY.",
    )
    ALWAYS_BUSY = (
        "always-busy",
        "Nitrokey/nitrokey-3-firmware#21",
        "Every request gets CHANNEL_BUSY, as while another program waits for a touch.",
    )
    CROSSTALK = (
        "crosstalk",
        "Yubico/libfido2#604",
        "Another program's replies, to INIT too, come before each reply.",
    )
    SILENT = ("silent", "mozilla/authenticator-rs#360", "Answers nothing.")
    SILENT_AFTER_INIT = (
        "silent-after-init",
        "mozilla/authenticator-rs#360",
        "Answers INIT and nothing else.",
    )
    ENDLESS_KEEPALIVES = (
        "endless-keepalives",
        "mozilla/authenticator-rs#360",
        "Answers a CTAP2 command with keepalives for ever, and ignores CANCEL.",
    )
    LATE_KEEPALIVES = ("late-keepalives", "solokeys/solo1#201", "Keepalives come only every half second.")
    NO_KEEPALIVES = ("no-keepalives", "solokeys/solo1#201", "Sends no keepalives.")
    NO_PERMISSION = ("no-permission", "Yubico/libfido2#875", "Is present, but may not be opened.")
    ARRIVES_LATE = ("arrives-late", "systemd/systemd#24591", "Appears half a second after it is plugged in.")
    FOREIGN_HANDLE_HID_ERROR = (
        "foreign-handle-hid-error",
        "Yubico/libfido2#819",
        "U2F answers another key's handle with a CTAPHID error.",
    )
    CBOR_REPLY_AS_MSG = (
        "cbor-reply-as-msg",
        "QubesOS/qubes-issues#10981",
        "The reply to a CBOR request is labelled MSG.",
    )


class NfcQuirk(ReportedQuirk):
    """`NfcQuirk("slow")` finds one by its name on the command line."""

    NO_EXTENDED_APDUS = ("no-extended-apdus", "LudovicRousseau/CCID#181", "An extended APDU gets 6700.")
    NO_LE_WHEN_CHAINED = (
        "no-le-when-chained",
        "Yubico/libfido2#864",
        "A segment of a chain that has Le, other than the last, gets 6700.",
    )
    SELECT_IN_PARTS = (
        "select-in-parts",
        "linux-credentials/libwebauthn#195",
        "SELECT gets 61xx, and its answer must be fetched.",
    )
    SELECT_NEEDS_LE = ("select-needs-le", "linux-credentials/libwebauthn#195", "SELECT without Le gets 6700.")
    SELECT_SAYS_U2F = (
        "select-says-u2f",
        "linux-credentials/libwebauthn#195",
        "SELECT answers U2F_V2 even if the card speaks only CTAP2.",
    )
    GET_RESPONSE_CLASS_00 = (
        "get-response-class-00",
        "Yubico/libfido2#816",
        "GET RESPONSE in class 80 gets 6E00.",
    )
    GET_RESPONSE_CLASS_80 = (
        "get-response-class-80",
        "Yubico/libfido2#816",
        "GET RESPONSE in class 00 gets 6D00.",
    )
    SLOW = ("slow", "Yubico/libfido2#527", "Every CTAP2 command gets 9100 twice before its answer.")
    ACCESS_DENIED = (
        "access-denied",
        "Yubico/yubikey-manager#624",
        "The reader refuses the connection, as pcscd does for polkit. In process only.",
    )
    HELD_BY_ANOTHER = (
        "held-by-another",
        "LudovicRousseau/PCSC#215",
        "Another program holds the card exclusively. In process only.",
    )
    OTHER_APPLET_IN_USE = (
        "other-applet-in-use",
        "keepassxreboot/keepassxc#13665",
        "Arrives with its OpenPGP applet selected, which any SELECT takes away.",
    )
    RESET_ONCE = (
        "reset-once",
        "BryanJacobs/fido2-hid-bridge#4",
        "Is reset, once, just before a makeCredential or getAssertion reaches it.",
    )
    LIFTED_ONCE = (
        "lifted-once",
        "BryanJacobs/fido2-hid-bridge#4",
        "Is lifted, once, after carrying out a makeCredential or getAssertion, whose answer is lost.",
    )
    NOT_THERE_YET = (
        "not-there-yet",
        "token2/token2-fido-bridge#7",
        "Reaches the reader half a second after it is tapped.",
    )
    POWERED_DOWN_WHEN_IDLE = (
        "powered-down-when-idle",
        "LudovicRousseau/PCSC",
        "Has lost power before every SELECT, as under pcscd when idle: it forgets wrong PINs and a used tap.",
    )
    CONTACT_INTERFACE = (
        "contact-interface",
        "trussed-dev/fido-authenticator#38",
        "Takes SELECT, and answers everything else with 6985, as in a contact reader.",
    )
