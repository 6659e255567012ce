"""The names of Redis keys. docs/formats.md says what each one holds."""

import random
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote

FORMAT_VERSION = 2

FORMAT = "tagwatch:format"
ASSETS = "tagwatch:assets"
COLLECTORS = "tagwatch:collectors"
SHED = "tagwatch:shed"
ARCHIVE = "tagwatch:archive"
FEED_CHECKS = "tagwatch:feed-checks"
SIMULATIONS = "tagwatch:simulations"
LEASES = "tagwatch:leases"
JOBS = "tagwatch:jobs:{jobs}"
NOTIFY = "tagwatch:notify:{notify}"

_random = random.Random()


class AssetKeys(NamedTuple):
    """They share a hash tag, so one script can write them all on Redis Cluster."""

    head: str
    models: str
    verdicts: str
    late: str
    alarms: str
    journal: str
    descriptions: str
    outbox: str
    ledger: str
    casebook: str
    retraining: str

    @staticmethod
    @lru_cache(2**14)
    def of(asset: str) -> "AssetKeys":
        tag = quote(asset, safe="")
        return AssetKeys._make(f"tagwatch:{{{tag}}}:{part}" for part in AssetKeys._fields)


def job_lane(lane: str) -> str:
    return f"{JOBS}:{lane}"


def scratch_beside(key: str) -> str:
    """A key in the same cluster slot, for a write that leaves nothing behind."""
    return f"{key}:scratch" if "{" in key else f"tagwatch:{{{key}}}:scratch"


def new_revision() -> bytes:
    """Random rather than counted, so that a restored backup can never be taken for the present."""
    return b"%016x" % _random.getrandbits(64)
