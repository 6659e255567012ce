"""Several real Redis servers that work together."""

import time
from contextlib import ExitStack, contextmanager, suppress

import redis

from tests.support import Process, Redis, eventually, free_port

_SYNC_AT_ONCE = ("--repl-diskless-sync-delay", 0)
_FAILOVER_SECONDS = 6
"""Redis gives up a manual failover after 5."""


def is_in_step(replica):
    return replica.client.info("replication").get("master_link_status") == "up"


@contextmanager
def redis_cluster(folder, *settings, replica=False):
    """Three primaries and, if asked for, a replica of the first as the last node."""
    with ExitStack() as stack:
        nodes, buses = [], [free_port() for _ in range(3 + replica)]
        for i, bus in enumerate(buses):
            own = ["--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-announce-ip", "127.0.0.1"]
            own += ["--masterauth", "cluster-secret", *_SYNC_AT_ONCE]
            nodes.append(
                stack.enter_context(Redis(folder / f"node{i}", *own, *settings, password="cluster-secret"))
            )
            if i < 3:
                slots = (16384 * i // 3, 16384 * (i + 1) // 3 - 1)
                nodes[i].client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
            nodes[i].client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, buses[0])
        eventually(lambda: all(b"state:ok" in _ask(node, "INFO") for node in nodes))
        if replica:
            _ask(nodes[3], "REPLICATE", _ask(nodes[0], "MYID"))
            eventually(
                lambda: is_in_step(nodes[3]) and all(b"slave" in _ask(node, "NODES") for node in nodes)
            )
        yield nodes


def promote(replica, nodes):
    """A primary ignores the request of a node that it does not yet know as its replica, and the others
    refuse their votes. So wait until word has spread, and ask again whenever an attempt has timed out.
    """
    name = _ask(replica, "MYID")

    def is_known_to(node):
        return any(line.startswith(name) and b"slave" in line for line in _ask(node, "NODES").splitlines())

    def is_promoted():
        nonlocal ask_at
        if time.monotonic() > ask_at:
            ask_at = time.monotonic() + _FAILOVER_SECONDS
            with suppress(redis.ResponseError):  # It has just become the primary, or has lost sight of it.
                _ask(replica, "FAILOVER")
        return replica.client.info("replication")["role"] == "master"

    ask_at = 0
    eventually(lambda: all(map(is_known_to, nodes)))
    eventually(is_promoted, 60)


def _ask(node, *words):
    return node.client.execute_command("CLUSTER", *words)


@contextmanager
def replicated(folder, password=None):
    """A primary and its replica."""
    settings = [*_SYNC_AT_ONCE, *(("--masterauth", password) if password else ())]
    with (
        Redis(folder / "first", *settings, password=password) as first,
        Redis(
            folder / "second", *settings, "--replicaof", "127.0.0.1", first.port, password=password
        ) as second,
    ):
        eventually(lambda: is_in_step(second))
        yield first, second


class Sentinel(Process):
    """Watches `primary` under the name "plant", and fails over on its own word."""

    def __init__(self, folder, primary, primary_password, password):
        self.port = free_port()
        config = folder / f"sentinel-{self.port}.conf"
        config.write_text(
            f"bind 127.0.0.1\nport {self.port}\nrequirepass {password}\n"
            f"sentinel monitor plant 127.0.0.1 {primary.port} 1\n"
            f"sentinel auth-pass plant {primary_password}\n"
            "sentinel down-after-milliseconds plant 2000\nsentinel failover-timeout plant 5000\n"
        )
        self.client = redis.Redis("127.0.0.1", self.port, password=password, protocol=2)
        super().__init__([primary.command[0], config, "--sentinel"], config.with_suffix(".log"))
        eventually(
            lambda: any(r.get("master-link-status") == "ok" for r in self.client.sentinel_slaves("plant"))
        )
