"""The settings that all assets share."""

from dataclasses import dataclass, field

from tagwatch import limits
from tagwatch.model.trained import Model
from tagwatch.monitor.delays import Delays
from tagwatch.store.records import Retention


@dataclass(frozen=True)
class Policy:
    delays: Delays = field(default_factory=Delays)
    """For assets that have none of their own."""
    retention: Retention = field(default_factory=Retention)
    ingest_wait_ms: int = 5000
    max_age_ms: int | None = None
    max_state_age_ms: int | None = None
    archived_tags: int = limits.ARCHIVED_TAGS
    """How many of the tags that its model does not use are archived with a sample."""

    def left_out(self, model: Model) -> tuple[str, ...]:
        """The tags that are taken from collectors only for the archive."""
        return model.left_out[: self.archived_tags] if self.retention.unarchived else ()
