"""Why the lab does not start, or cannot read or keep a report. What a key does wrong is a result instead."""

from bridge.wire.errors import Reason

UNKNOWN_CHECK = Reason("unknown_check", "NotFoundError", 400, "No check or group has this name.")
INVALID_CHECK = Reason(
    "invalid_check", "TypeError", 400, "A plug-in's checks cannot be loaded, or reuse another check's ID."
)
UNKNOWN_REPORT = Reason("unknown_report", "NotFoundError", 404, "No lab report has this ID.")
INVALID_REPORT = Reason(
    "invalid_report", "SyntaxError", 400, "The file is not a lab report, or is from a newer version."
)
REPORT_NOT_WRITTEN = Reason("report_not_written", "UnknownError", 500, "A lab report could not be written.")
