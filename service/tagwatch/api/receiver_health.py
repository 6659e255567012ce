"""The metrics of the receivers of notifications, and what the console says when one is in trouble."""

from collections.abc import Iterator

from fastapi import Request

from tagwatch.api.exposition import Series
from tagwatch.api.notice import Notice
from tagwatch.notify.lookout import Lookout

FAMILIES = {
    "receiver_up": ("gauge", "0 while the last attempt to send to this receiver has failed."),
    "receiver_waiting": ("gauge", "Calls and other news that the last attempt left unsent."),
    "receiver_messages": ("counter", "Messages that this receiver has taken."),
    "receiver_failures": ("counter", "Attempts to send to this receiver that failed."),
}
_PAGE = "#/notifications"
_MOST_NOTICES = 3


def receiver_series(request: Request) -> Iterator[Series]:
    listing = lookout_of(request).listing
    for id_ in listing.damaged:
        yield "receiver_up", {"receiver": id_}, False
    for receiver, progress in listing.entries:
        labels = {"receiver": receiver.name}
        yield "receiver_up", labels, progress.trouble is None
        yield "receiver_waiting", labels, progress.waiting
        yield "receiver_messages_total", labels, progress.sent
        yield "receiver_failures_total", labels, progress.failures


async def receiver_notices(request: Request) -> list[Notice]:
    listing = lookout_of(request).listing
    texts = [
        f"Notifications are not reaching {receiver.name}: {progress.trouble}."
        for receiver, progress in listing.entries
        if progress.trouble
    ]
    if len(texts) > _MOST_NOTICES:
        texts = [f"Notifications are not reaching {len(texts)} receivers."]
    texts += (
        f"A receiver is damaged in Redis, and gets nothing. Add it again, after DELETE /v1/receivers/{id_}."
        for id_ in listing.damaged
    )
    return [Notice(text, _PAGE) for text in texts]


def lookout_of(request: Request) -> Lookout:
    lookout: Lookout = request.app.state.lookout
    return lookout
