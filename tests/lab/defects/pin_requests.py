from bridge.ctap.names import ClientPin, Command, PinSubcommand
from bridge.ctap.status import ERR
from tests.lab.ceremony_mutations import requests
from tests.lab.defect import defect
from tests.lab.mutations import jams_on_wrong_type, on


def overlooks_types_in(action):
    @on(Command.CLIENT_PIN)
    def mutation(call):
        if call.request.get(ClientPin.SUBCOMMAND) == action and call.status == ERR.CBOR_UNEXPECTED_TYPE:
            call.status = ERR.SUCCESS

    return mutation


any_subcommand = requests(
    Command.CLIENT_PIN,
    ClientPin.SUBCOMMAND,
    lambda old: old if type(old) is int else PinSubcommand.GET_PIN_RETRIES,
)

defect("pin.subcommand-type", "as subCommand", any_subcommand)
defect("pin.set-types", "as keyAgreement", overlooks_types_in(PinSubcommand.SET_PIN))
defect("pin.change-types", "as keyAgreement", overlooks_types_in(PinSubcommand.CHANGE_PIN))
defect("pin.token-request", "as keyAgreement", overlooks_types_in(PinSubcommand.GET_PIN_TOKEN))
defect("pin.token-types", "getInfo got OTHER", jams_on_wrong_type)
