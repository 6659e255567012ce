"""Where an installation keeps things."""

from dataclasses import dataclass
from pathlib import Path

from tagwatch.store.address import Address


@dataclass(frozen=True)
class Site:
    """Neither folder exists until something is written to it. Hosts that share a store must share both."""

    address: Address
    work_dir: Path
    """For files that are needed only until a piece of work is done, such as uploads."""
    archive_dir: Path | None
    """None if no archive is kept."""
