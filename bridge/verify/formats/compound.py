"""The `compound` format (WebAuthn 8.9). The policy that it leaves open is: every statement must verify."""

from bridge.verify import rules
from bridge.verify.trace import Trace

FORMAT = "compound"
_FEWEST_STATEMENTS, _MOST_STATEMENTS = 2, 8


def split(statement: object, trace: Trace) -> list[tuple[str, object]]:
    """The format and statement of each part."""
    trace.begin_in("8.9", "statement")
    if not isinstance(statement, list) or not _FEWEST_STATEMENTS <= len(statement) <= _MOST_STATEMENTS:
        raise rules.STATEMENT_MALFORMED(
            f"A compound statement is an array of {_FEWEST_STATEMENTS} to {_MOST_STATEMENTS} statements."
        )
    return [_read_part(part) for part in statement]


def _read_part(part: object) -> tuple[str, object]:
    match part:
        case {"fmt": str(fmt), "attStmt": statement} if fmt != FORMAT:
            return fmt, statement
    raise rules.STATEMENT_MALFORMED(
        "Each part of a compound statement has a `fmt` other than `compound`, and an `attStmt`.", found=part
    )
