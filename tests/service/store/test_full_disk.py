import shutil
from types import SimpleNamespace

import pytest

from tagwatch.errors import StoreUnavailableError
from tagwatch.store.address import Address
from tagwatch.store.notifications import NotifyRecords
from tagwatch.store.session import use_store


def test_a_full_disk_is_spared_the_note_of_a_refusal_and_is_the_cause_given_instead(
    own_store, tmp_path, monkeypatch
):
    def use(work):
        return use_store(Address(own_store.url, folder=tmp_path), lambda redis: work(NotifyRecords(redis)))

    use(lambda records: records.add("phone", b"settings", b"progress", None, {}))
    use(lambda records: records.note_refusal(b"first"))
    with monkeypatch.context() as full:
        full.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=0))
        for work in (lambda records: records.note_refusal(b"second"), NotifyRecords.refusal):
            with pytest.raises(StoreUnavailableError, match="is full; make room"):
                use(work)
    assert use(NotifyRecords.refusal) == b"first"
