from functools import partial

from bridge.ctap.names import (
    BioEnrollment,
    BioEnrollmentReply,
    BioSubcommand,
    ClientPin,
    ClientPinReply,
    Command,
    GetAssertion,
)
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import profiles
from bridge.virtual.authenticator.state import FingerprintTemplate
from tests.lab.defect import defect as any_defect
from tests.lab.mutations import accepts, ignores, on, only, replies, undoes

BIO = Command.BIO_ENROLLMENT
OPTIONS = 4

defect = partial(any_defect, profile=profiles.BIO)


def during(action, mutation):
    return only(lambda call: call.request.get(BioEnrollment.SUBCOMMAND) == action, mutation)


def only_pretends_to(action):
    return during(action, undoes(BIO, "fingerprints"))


@on(BIO)
def keeps_a_cancelled_finger(call):
    if call.request[BioEnrollment.SUBCOMMAND] == BioSubcommand.CANCEL_CURRENT_ENROLLMENT:
        call.authenticator.state.fingerprints.append(FingerprintTemplate())


@on(Command.CLIENT_PIN)
def notes_the_kind_of_token(call):
    if ClientPinReply.TOKEN in call.reply:
        call.memory["by finger"] = ClientPin.PIN_HASH_ENC not in call.request


def always_reports(**options):
    return replies(Command.GET_INFO, OPTIONS, lambda others: others | options)


TAKES_ANY_TOKEN = accepts(BIO, ERR.PIN_AUTH_INVALID)
TAKES_ANY_TEMPLATE = accepts(BIO, ERR.INVALID_OPTION)

defect("bio.modality", "modality is 2", replies(BIO, BioEnrollmentReply.MODALITY, 2))
defect("bio.sensor", "fingerprintKind is 3", replies(BIO, BioEnrollmentReply.FINGERPRINT_KIND, 3))
defect(
    "bio.list-needs-token",
    "without a token",
    during(BioSubcommand.ENUMERATE_ENROLLMENTS, accepts(BIO, ERR.PUAT_REQUIRED)),
)
defect("bio.no-token-without-finger", "no finger enrolled", accepts(Command.CLIENT_PIN, ERR.NOT_ALLOWED))
defect("bio.enroll-needs-token", "wrong pinUvAuthParam", TAKES_ANY_TOKEN)
defect("bio.needs-be", "without be", TAKES_ANY_TOKEN)
defect("bio.cancel", "is listed", keeps_a_cancelled_finger)
defect("bio.samples", "took 3 good samples", replies(BIO, BioEnrollmentReply.MAX_SAMPLES, lambda _: 2))
defect("bio.listed", "not listed", replies(BIO, BioEnrollmentReply.TEMPLATE_INFOS, lambda _: []))
defect("bio.options", "no finger is enrolled", always_reports(bioEnroll=False))
defect("bio.options", "uv is not true", always_reports(uv=False))
defect(
    "bio.token",
    "UV flag",
    notes_the_kind_of_token,
    only(
        lambda call: call.memory.get("by finger"),
        ignores(Command.GET_ASSERTION, GetAssertion.PIN_UV_AUTH_PARAM),
    ),
)
defect("bio.rename", "is named ''", only_pretends_to(BioSubcommand.SET_FRIENDLY_NAME))
defect("bio.rename-unknown", "unknown template", during(BioSubcommand.SET_FRIENDLY_NAME, TAKES_ANY_TEMPLATE))
defect("bio.remove-unknown", "unknown template", during(BioSubcommand.REMOVE_ENROLLMENT, TAKES_ANY_TEMPLATE))
defect("bio.remove-needs-token", "wrong pinUvAuthParam", TAKES_ANY_TOKEN)
defect("bio.remove", "still listed", only_pretends_to(BioSubcommand.REMOVE_ENROLLMENT))
defect("bio.remove", "still enrolled", always_reports(bioEnroll=True))
