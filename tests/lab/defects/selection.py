from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from tests.lab.defect import defect
from tests.lab.mutations import refuses

defect("selection.touched", "INVALID_COMMAND", refuses(Command.SELECTION, ERR.INVALID_COMMAND))
defect("selection.untouched", "without a touch", refuses(Command.SELECTION, ERR.SUCCESS))
