"""Bounds on input, set well above a generating unit of 17,381 tags."""

BODY_BYTES = 32 * 2**20
"""Of one request, before and after gunzip."""
BATCH_SAMPLES = 10_000
BATCH_READINGS = 4_000_000
"""The samples of one request, times the tags of their model."""
BATCH_UPDATES = 500_000
NESTING = 32
NAME_LENGTH = 256
"""Of an asset, a tag or a class."""
UNKNOWN_TAGS = 50_000
"""In one sample."""
ARCHIVED_TAGS = 1_000
"""Of those, the most that are archived, unless --archive-tags says otherwise."""
ARCHIVE_BACKLOG = 100_000
"""The samples of an asset that Redis holds for an archive that is behind, at least."""
ARCHIVE_DAYS = 730
ARCHIVE_BYTES = 20 * 10**9
"""Or a quarter of the disk, if that is less. Flags change all three."""
CLOCK_LEAD_MS = 300_000
"""How far ahead of this computer's clock a sample may be."""
UNPACKED_BYTES = 16 * 2**30
"""Of one compressed export, unless --max-unpacked-mb says otherwise."""
UPLOAD_BYTES = 2 * 2**30
"""Of all the exports in one draft."""
UPLOAD_FILES = 400
DRAFTS = 20


def most_samples(n_tags: int) -> int:
    """Scored in one go, by a model with that many tags."""
    return min(BATCH_SAMPLES, max(1, BATCH_READINGS // n_tags))
