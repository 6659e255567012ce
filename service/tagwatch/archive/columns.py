"""The names of the archive's columns. A name has the same type in every file."""

from tagwatch.sampling.values import tag_key

TIME = "timestamp"
SOURCE = "archive_source"
"""`live`, `history` for what was given to `train`, or `recovered` for what Redis held only as float32."""
RECEIVED = "archive_received"
LABEL = "archive_label"
"""From the label column of a history."""

STATUS = "verdict_status"
VERDICT_LABEL = "verdict_label"
FAULT_PROBABILITY = "verdict_fault_probability"
NOVELTY = "verdict_novelty"
ALARM = "verdict_alarm"
RAISED = "verdict_raised"
LATE = "verdict_late"
MODEL_VERSION = "verdict_model_version"
PROBABILITIES = "verdict_probabilities"
"""This and the rest are JSON, and null where the verdict's field is empty."""
CONTRIBUTIONS = "verdict_contributions"
MISSING = "verdict_missing"
OUTSIDE = "verdict_outside"
CALL = "verdict_call"
VERDICT = (
    STATUS,
    VERDICT_LABEL,
    FAULT_PROBABILITY,
    NOVELTY,
    ALARM,
    RAISED,
    LATE,
    MODEL_VERSION,
    PROBABILITIES,
    CONTRIBUTIONS,
    MISSING,
    OUTSIDE,
    CALL,
)

_ESCAPE = "tag:"
_TEXT = "text:"
_OWN = ("archive_", "verdict_")


def number_column(tag: str) -> str:
    """The tag's own name, unless that would be taken for something else: polars reads `^a$` as a pattern."""
    key = tag_key(tag)
    is_taken = key in (TIME, "*", "") or key.startswith((*_OWN, _ESCAPE, _TEXT, "^"))
    return _ESCAPE + tag if is_taken else tag


def export_column(tag: str) -> str:
    """An export has no `text:` columns and is not taken apart again, so fewer names need escaping."""
    key = tag_key(tag)
    is_taken = key in (TIME, SOURCE, *VERDICT, "*", "") or key.startswith((_ESCAPE, "^"))
    return _ESCAPE + tag if is_taken else tag


def text_column(tag: str) -> str:
    """Where a value was a word. It is there only on days that had one."""
    return _TEXT + tag


def tag_of(column: str) -> str | None:
    """None for a column that holds no tag."""
    if column == TIME or column.startswith(_OWN):
        return None
    return column.removeprefix(_TEXT if is_text(column) else _ESCAPE)


def is_text(column: str) -> bool:
    return column.startswith(_TEXT)
