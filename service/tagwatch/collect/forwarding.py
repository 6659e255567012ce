"""Empties the queue into the worker, each asset's oldest first."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress

from tagwatch.collect.queue import Parcel, Queue
from tagwatch.collect.troubles import Troubles
from tagwatch.collect.uplink import Uplink, UplinkError

_REQUEST_PARCELS = 500
_REQUEST_VALUES = 100_000
"""Few enough that a backlog leaves the worker time for its other clients."""
_AT_ONCE = 8
_RETRY_SECONDS = 1
_ASSET_RETRY_SECONDS = 3


class Forwarder:
    def __init__(self, queue: Queue, uplink: Uplink, troubles: Troubles) -> None:
        self._queue = queue
        self._uplink = uplink
        self._troubles = troubles
        self._has_work = asyncio.Event()
        self._retry_at: dict[str, float] = {}
        """An asset that the worker cannot take, as when its model is damaged, must not hold up the others."""

    def wake(self) -> None:
        self._has_work.set()

    async def run(self) -> None:
        while True:
            self._has_work.clear()
            now = time.monotonic()
            due = [asset for asset in sorted(self._queue.assets) if self._retry_at.get(asset, 0) <= now]
            for start in range(0, len(due), _AT_ONCE):
                if not all(await asyncio.gather(*map(self._forward, due[start : start + _AT_ONCE]))):
                    await asyncio.sleep(_RETRY_SECONDS)
                    break
            if not due:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_RETRY_SECONDS):
                        await self._has_work.wait()

    async def _forward(self, asset: str) -> bool:
        """Returns False if it is no use trying other assets."""
        try:
            if parcels := self._queue.oldest(asset, _REQUEST_PARCELS, _REQUEST_VALUES):
                await self._deliver(parcels)
        except UplinkError as error:
            self._troubles.begin("sending", f"Values are being queued. {error}")
            if error.status in (None, 401, 403):
                return False
            self._retry_at[asset] = time.monotonic() + _ASSET_RETRY_SECONDS
        else:
            self._retry_at.pop(asset, None)
            if not self._retry_at:
                self._troubles.end("sending")
        return True

    async def _deliver(self, parcels: Sequence[Parcel]) -> None:
        asset = parcels[0].asset
        try:
            report = await self._uplink.send(parcels)
        except UplinkError as error:
            is_deleted = error.status == 404 and all(
                each.asset != asset for each in self._queue.wanted.assets
            )
            if error.status not in (413, 422) and not is_deleted:
                raise
            if len(parcels) > 1 and not is_deleted:  # One bad parcel refuses them all.
                await self._deliver(parcels[: len(parcels) // 2])
                await self._deliver(parcels[len(parcels) // 2 :])
                return
            rejected, why = sum(parcel.size for parcel in parcels), str(error)
        else:
            rejected = report.rejected
            why = " ".join(f"{reason}: {examples[0]}." for reason, examples in report.examples.items())
        self._queue.remove(parcels, rejected)
        if rejected:
            self._troubles.mention("rejected", f"{rejected:,} values of {asset} were rejected. {why}")
