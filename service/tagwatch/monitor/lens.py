"""How standing alarms and operators' decisions have an asset's tags seen."""

from typing import NamedTuple


class Lens(NamedTuple):
    aside: tuple[str, ...] = ()
    """Tags that the others are judged without."""
    sensors: tuple[str, ...] = ()
    """Those of them that have probably failed."""
    offsets: tuple[tuple[int, float], ...] = ()
    """By position, what is taken from a reading because its level was accepted."""
    accepted: tuple[tuple[int, float, float], ...] = ()
    """By position, the lowest and highest reading of a state that was accepted. It is not judged."""
    wild: tuple[str, ...] = ()
    """The sensors that are so far off that they must have no say in the class."""
    drifting: tuple[str, ...] = ()
    """Tags whose alarm came from the slow checks. They are not aside: a fast change in one is news."""
    is_upset: bool = False
    """Whether a recent fault in several tags stands. Its wake is no wear, so the slow checks wait."""


PLAIN = Lens()
