"""Whatever is committed is read back to the byte, however it was packed."""

import asyncio

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.errors import FormatError
from tagwatch.store import pieces
from tagwatch.store.address import Address
from tagwatch.store.connection import Connection
from tagwatch.store.packing import key_of, pack, unpack
from tagwatch.store.records import Entry, Records, Retention, Writes

TAGS = ("flow", 'valve "missing":[]', "温度", "running")


def entry(time_ms, readings=(1.5, 0, np.nan, 1), tags=TAGS):
    missing = [tag for tag, reading in zip(tags, readings, strict=True) if np.isnan(reading)]
    verdict = msgspec.json.encode({"time": time_ms, "novelty": 0.25, "missing": missing})
    return Entry(time_ms, verdict, np.array(readings, "<f4").tobytes())


def state_of(newest, **more):
    return msgspec.msgpack.encode({"verdict": msgspec.json.decode(newest.verdict), **more})


def with_records(store, asset, work):
    """`work` gets two workers' views of one asset."""

    async def run():
        connection = Connection(Address(store.url), 30)
        try:
            return await work(*(Records(connection, asset, Retention()) for _ in range(2)))
        finally:
            await connection.close()

    return asyncio.run(run())


async def commit(records, state, **writes):
    written, head = await records.commit(await records.head(), state, Writes(**writes))
    assert written
    return head


reading = st.sampled_from([0.0, -0.0, 1.0, np.nan]) | st.floats(width=32, allow_nan=False)


@given(st.lists(st.tuples(reading, reading, reading, reading), max_size=5), st.sampled_from([TAGS, ()]))
def test_packed_samples_unpack_to_the_byte(rows, tags):
    entries = [entry(i, row) for i, row in enumerate(rows)] + [Entry(9, b"{}", b"")] * (len(rows) % 2)
    records = pack(entries, tags)
    assert [
        unpack(e.time_ms, record, {key_of(TAGS): TAGS}) for e, record in zip(entries, records, strict=True)
    ] == entries


def test_a_bit_or_a_missing_tag_takes_two_bits():
    tags = tuple(f"a long name for tag {i}" for i in range(800))
    [whole], [gappy] = (pack([entry(1, [1, other] * 400, tags)], tags) for other in (0, np.nan))
    assert len(whole.kinds) + len(whole.numbers) == 200
    assert len(msgspec.msgpack.encode(gappy)) <= len(msgspec.msgpack.encode(whole)) + 16


value = st.recursive(
    st.none() | st.integers(-9, 2**40) | st.floats(allow_nan=False) | st.integers(0, 5000).map(bytes),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["a", "a/0", "0", "", "verdict", 7]), inner, max_size=3)
    ),
)


@given(value)
def test_a_state_in_pieces_joins_to_the_byte(state):
    encoded = msgspec.msgpack.encode(state if isinstance(state, dict) else {"context": state})
    assert pieces.join(pieces.split(encoded, b"0"), b"0") == encoded


def test_another_worker_reads_the_state_and_the_verdicts_as_they_were_committed(store, asset):
    async def work(mine, theirs):
        first, second, late = entry(1000), entry(2000), entry(1500)
        await commit(mine, state_of(first, buffer=bytes(9000)), verdicts=[first], tags=TAGS)
        state = state_of(second, context={"memory": b"m" * 3000})
        head = await commit(
            mine,
            state,
            verdicts=[second],
            late={1500: late.verdict},
            late_readings={1500: late.readings},
            tags=TAGS,
        )
        assert await theirs.head() == head
        assert await theirs.entries(9) == [second, first]
        assert (await theirs.late_entries(9), await theirs.late_entries(9, 1499)) == ([late], [])
        assert await theirs.verdicts(9) == [second.verdict, late.verdict, first.verdict]
        assert await theirs.find_verdicts([1000, 1500, 7]) == {1000: first.verdict, 1500: late.verdict}

    with_records(store, asset, work)
    assert not [name for name in store.client.hkeys(f"tagwatch:{{{asset}}}:head") if b"buffer" in name]


def test_the_log_gets_only_what_changed_and_the_verdict_once(own_store):
    own_store.client.hset("tagwatch:{a}:head", mapping={"revision": 1, "activation": 1, "active": 1})
    [log] = own_store.log.parent.glob("appendonlydir/*.incr.aof")

    async def work(mine, theirs):
        for time_ms, records in enumerate([mine, mine, theirs], start=1000):
            newest = entry(time_ms)
            context = {"memory": b"fast%d" % time_ms * 100, "slow": b"slow" * 1000}
            await commit(records, state_of(newest, context=context), verdicts=[newest], tags=TAGS)

    with_records(own_store, "a", work)
    written = log.read_bytes()
    assert [written.count(word) for word in (b"novelty", b"fast", "温度".encode())] == [3, 300, 1]
    assert 990 < written.count(b"slow") < 1020


def test_a_rewind_lets_time_go_back_and_loses_no_verdict(store, asset):
    async def work(mine, theirs):
        before, tomorrow, after = entry(1000), entry(86_400_000), entry(2000)
        await commit(mine, state_of(tomorrow), verdicts=[before, tomorrow], tags=TAGS)
        head = await commit(mine, state_of(tomorrow), rewind_to_ms=1000)
        assert await theirs.head() == head
        await commit(mine, state_of(after), verdicts=[after], tags=TAGS)
        assert await theirs.entries(9) == [after, before]
        assert await theirs.verdicts(9) == [after.verdict, tomorrow.verdict, before.verdict]
        assert await theirs.find_verdicts([86_400_000, 1000]) == {1000: before.verdict}

        await commit(mine, b"", rewind_to_ms=-1, verdicts=[entry(5)])
        assert (await theirs.entries(9), len(await theirs.verdicts(9))) == ([entry(5)], 4)

    with_records(store, asset, work)


def test_a_damaged_verdict_is_named_and_does_not_stop_the_asset(store, asset):
    async def work(mine, theirs):
        await commit(mine, state_of(entry(1), late=3), verdicts=[entry(1)], tags=TAGS)
        store.client.xadd(f"tagwatch:{{{asset}}}:verdicts", {"r": b"\xc1"}, "2-1")
        assert msgspec.msgpack.decode((await theirs.head()).state) == {"verdict": None, "late": 3}
        await commit(theirs, state_of(entry(3)), verdicts=[entry(3)], tags=TAGS)
        assert await mine.entries(1) == [entry(3)]
        with pytest.raises(FormatError, match="is damaged"):
            await mine.entries(2)

    with_records(store, asset, work)
