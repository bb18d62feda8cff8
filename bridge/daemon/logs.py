"""The daemon's log: one JSON object a line, so that no text from a caller or a key can forge a line."""

import json
import logging
from datetime import UTC, datetime

from bridge.wire.clipping import clip, clip_json

_OURS = ("bridge", "transports")
_LONGEST_MESSAGE = 8192
_encode = json.JSONEncoder(default=str).encode


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": clip(record.getMessage(), _LONGEST_MESSAGE),
            **clip_json(getattr(record, "fields", {})),
        }
        if record.exc_info:
            line["traceback"] = clip(self.formatException(record.exc_info), 4 * _LONGEST_MESSAGE)
        return _encode(line)


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    # Libraries stay at warning whatever the level: fido2 logs whole messages, and those hold tokens.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in _OURS:
        logging.getLogger(name).setLevel(level.upper())
