"""Messages that were written for the command line, as a page shows them.

The reader's doubts come apart by themselves. This is for the rest: remarks on columns, and training's advice.
"""

import re

_OF_A_TERMINAL = re.compile(r"(?<![^\s(])--[a-z]|`tagwatch ")
"""Users' own names are in quotes, so none is taken for a flag."""
_IN_PLACE = {
    "--keep-suspects": "mark them as faults, or keep the suspects if they are normal",
    "--ignore any tag": "leave out any tag that was written afterwards and is not measured live",
    "--label COLUMN": "if it is one, name it as the label column in the reading options, or leave it out",
    "give --off": "mark any faults in it, or say when the asset is off",
    "--false-alarms": "export more",
    "--continuous TAG": "to keep one, have it read as a number in the reading options",
    "--context": "if they are weather or load, make them context, so that they are never blamed",
    "--max-tags": "choose fewer tags",
    "--normal VALUE": "say which label means normal running",
    "--date-order": "check the time zone and the dates in the reading options",
}
"""The first of these that a clause holds gives its replacement. Any other clause with a flag is dropped."""


def plain(text: str) -> str:
    text = re.sub(r"named by --[a-z-]+", "as you answered", text)
    text = re.sub(r" \(--[a-z-]+ keeps them\)", "", text)
    finding, *clauses = text.split("; ")
    return "; ".join([finding, *filter(None, map(_reworded, clauses))])


def _reworded(clause: str) -> str | None:
    if not _OF_A_TERMINAL.search(clause):
        return clause
    return next((words for sign, words in _IN_PLACE.items() if sign in clause), None)
