from bridge.ctap.names import Command, Config, ConfigSubcommand
from tests.lab.defect import defect
from tests.lab.mutations import on, on_u2f, only, replies

VERSIONS, OPTIONS = 1, 4


def forget(call):
    call.authenticator.state.always_uv = False


def toggles(call):
    return call.request[Config.SUBCOMMAND] == ConfigSubcommand.TOGGLE_ALWAYS_UV


IGNORES_THE_TOGGLE = only(toggles, on(Command.CONFIG)(lambda call: call.accepted and forget(call)))
NEEDS_NO_UV = replies(Command.GET_INFO, OPTIONS, lambda options: options | {"makeCredUvNotRqd": True})
LISTS_U2F = replies(Command.GET_INFO, VERSIONS, lambda versions: sorted({*versions, "U2F_V2"}))

defect("config.always-uv-toggles", "the same after a toggle", IGNORES_THE_TOGGLE)
defect("config.always-uv-options", "makeCredUvNotRqd is true", NEEDS_NO_UV)
defect("config.always-uv-registration", "without verification", on(Command.MAKE_CREDENTIAL)(forget))
defect("config.always-uv-assertion", "without verification", on(Command.GET_ASSERTION)(forget))
defect("config.always-uv-unlists-u2f", "lists U2F_V2", LISTS_U2F)
defect("config.always-uv-stops-u2f", "asks for a touch", on_u2f()(forget))
defect("config.always-uv-kept-without-power", "turned alwaysUv off", on(Command.GET_INFO)(forget))
