"""Where Redis is, without ever showing its password."""

from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from tagwatch.errors import InputError

_SENTINEL = "+sentinel"


@dataclass(frozen=True)
class Address:
    url: str = field(repr=False)
    password: str | None = field(default=None, repr=False)
    folder: Path | None = None
    """Any folder on the disk that Redis writes to, if this computer can see one."""

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            ports = [urlsplit(f"//{host}").port for host in self.hosts]
            well_formed = 0 not in ports and "@" not in parts.path + parts.fragment
        except ValueError:
            well_formed = False
        if (
            not well_formed
            or parts.scheme not in ("redis", "rediss", "unix", "redis+sentinel", "rediss+sentinel")
            or self.primary_name == ""
        ):
            raise InputError(
                "the Redis URL must look like redis://host:6379/0, rediss://host:6379, unix:///path or "
                "redis+sentinel://host1:26379,host2:26379/name, "
                "with any punctuation in its password percent-encoded"
            )

    def __str__(self) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{','.join(self.hosts)}{parts.path}"

    @property
    def hosts(self) -> list[str]:
        """Each with its port, if it has one."""
        return urlsplit(self.url).netloc.rpartition("@")[2].split(",")

    @property
    def primary_name(self) -> str | None:
        """What the primary is called, if the hosts are sentinels."""
        parts = urlsplit(self.url)
        return unquote(parts.path[1:].partition("/")[0]) if parts.scheme.endswith(_SENTINEL) else None
