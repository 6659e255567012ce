import asyncio
import gc
import time
from itertools import count

import pytest

from tagwatch.errors import FormatError, StoreUnavailableError
from tagwatch.store.address import Address
from tagwatch.store.connection import Connection
from tagwatch.store.dialling import Dialler, hang_up
from tagwatch.store.writer import Writer


def with_connection(store, timeout, work):
    async def run():
        connection = Connection(Address(store.url), timeout)
        try:
            return await work(connection)
        finally:
            await connection.close()

    return asyncio.run(run())


def test_time_that_the_worker_spends_scoring_is_not_held_against_redis(store):
    async def work(connection):
        await connection.call("PING")
        reply = connection.call_all([("BLPOP", "busy", 0)])
        await asyncio.sleep(0.05)
        time.sleep(2.5)  # As a large batch does.
        await asyncio.sleep(0.05)
        store.client.lpush("busy", "done")
        return await reply

    assert with_connection(store, 2, work) == [[b"busy", b"done"]]


def test_a_deadline_at_any_step_of_dialling_leaves_no_client_open(store, recwarn):
    async def cut_short_ever_later():
        for steps in count():
            dialling = asyncio.create_task(Dialler(Address(store.url), 30).dial())
            for _ in range(steps):
                time.sleep(0.0005)  # So that a step seldom has to wait for Redis.
                await asyncio.sleep(0)
            if not dialling.cancel():
                await hang_up(dialling.result())
                return
            await asyncio.wait([dialling])

    asyncio.run(cut_short_ever_later())
    gc.collect()
    assert not [each for each in recwarn if "Unclosed client" in str(each.message)]


def test_a_redis_that_does_not_answer_is_given_up_on_and_tried_afresh(store):
    async def work(connection):
        with pytest.raises(StoreUnavailableError, match="no answer within 1 s"):
            await connection.call("BLPOP", "never", 0)
        return await connection.call("PING")

    assert with_connection(store, 1, work) == b"PONG"


def test_one_callers_error_does_not_reach_another_in_the_same_round_trip(store):
    async def work(connection):
        commands = [("SET", "text", "a"), ("HGET", "text", "a"), ("GETDEL", "text")]
        return await asyncio.gather(*(connection.call(*each) for each in commands), return_exceptions=True)

    written, wrong, read = with_connection(store, 10, work)
    assert (written, type(wrong), read) == (b"OK", FormatError, b"a")


def test_a_write_that_is_too_large_for_this_redis_does_not_keep_the_store_closed(own_store):
    own_store.client.config_set("proto-max-bulk-len", "1mb")

    async def work(connection):
        writer = Writer(connection)
        with pytest.raises(StoreUnavailableError):
            await writer.write("large", ("SET", "large", bytes(3_000_000)))
        outcomes = [await asyncio.gather(writer.rehearse([]), return_exceptions=True) for _ in range(4)]
        return [outcome is None for [outcome] in outcomes]

    assert with_connection(own_store, 10, work) == [False, False, True, True]


def test_a_script_runs_once_for_each_call_even_after_redis_has_forgotten_it(own_store):
    count = "EVAL", "return redis.call('INCR', KEYS[1])", 1, "count"

    async def work(connection):
        before = await connection.call_all([count, count])
        own_store.client.script_flush()
        return [*before, *await connection.call_all([count, ("PING",), count]), await connection.call(*count)]

    assert with_connection(own_store, 5, work) == [1, 2, 3, b"PONG", 4, 5]
    assert own_store.client.info("commandstats")["cmdstat_evalsha"]["calls"] >= 1
