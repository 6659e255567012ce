"""Prometheus metrics of the receivers of notifications."""

from collections.abc import Iterator

from tagwatch.api.exposition import Series
from tagwatch.notify.roster import Listing

FAMILIES = {
    "receiver_up": ("gauge", "0 while the last attempt to send to this receiver has failed."),
    "receiver_waiting": ("gauge", "Calls and other news that the last attempt left unsent."),
    "receiver_messages": ("counter", "Messages that this receiver has taken."),
    "receiver_failures": ("counter", "Attempts to send to this receiver that failed."),
}


def receiver_series(listing: Listing) -> Iterator[Series]:
    for id_ in listing.damaged:
        yield "receiver_up", {"receiver": id_}, False
    for receiver, progress in listing.entries:
        labels = {"receiver": receiver.name}
        yield "receiver_up", labels, progress.trouble is None
        yield "receiver_waiting", labels, progress.waiting
        yield "receiver_messages_total", labels, progress.sent
        yield "receiver_failures_total", labels, progress.failures
