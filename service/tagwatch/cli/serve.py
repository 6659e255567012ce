"""tagwatch serve"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from tagwatch import limits
from tagwatch.cli import output
from tagwatch.cli.archiving import (
    ArchiveBacklog,
    ArchiveDays,
    ArchiveDir,
    ArchiveSize,
    ArchiveTags,
    NoArchive,
    site_to_serve,
    size_bytes,
)
from tagwatch.cli.flags import (
    OffDelay,
    OnDelay,
    StaleAfter,
    checked_delays,
    duration_ms,
    option,
    token_from,
)
from tagwatch.cli.notifying import (
    Notify,
    NotifyAsset,
    NotifyClearing,
    NotifyFile,
    PublicUrl,
    notifier_for,
    receivers_from,
)
from tagwatch.cli.store import DataDir, RedisUrl, store_address, use_store
from tagwatch.errors import InputError, StoreUnavailableError


def _security(name: str, text: str, metavar: str | None = None) -> Any:
    return option(name, text, metavar=metavar, rich_help_panel="Security")


def _collectors(name: str, text: str, metavar: str) -> Any:
    return option(name, text, metavar=metavar, rich_help_panel="Collectors")


def _keep(name: str, text: str) -> Any:
    return option(name, text, metavar="N", min=1, max=10**9, rich_help_panel="Store")


def serve(
    host: Annotated[str, option("host", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, option("port", "0 picks a free one.", min=0, max=65535)] = 8000,
    workers: Annotated[int, option("workers", "Processes.", min=1)] = 1,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    keep_verdicts: Annotated[int, _keep("keep-verdicts", "Verdicts kept for each asset.")] = 10_000,
    keep_alarms: Annotated[int, _keep("keep-alarms", "Alarms kept for each asset.")] = 1_000,
    on_delay: OnDelay = None,
    off_delay: OffDelay = None,
    stale_after: StaleAfter = None,
    aliases: Annotated[
        Path | None, _collectors("aliases", "A CSV of collectors' names for tags.", "FILE")
    ] = None,
    ingest_wait: Annotated[
        str, _collectors("ingest-wait", "How long a period waits for stragglers.", "TIME")
    ] = "5s",
    max_age: Annotated[
        str | None, _collectors("max-age", "How long a continuous tag is held.", "TIME")
    ] = None,
    max_state_age: Annotated[
        str | None, _collectors("max-state-age", "How long a two-valued tag is held.", "TIME")
    ] = None,
    ingest_token: Annotated[
        str | None, _security("ingest-token", "May send data, and no more.", "TOKEN")
    ] = None,
    operator_token: Annotated[
        str | None, _security("operator-token", "May read, send data and act on alarms.", "TOKEN")
    ] = None,
    read_token: Annotated[
        str | None, _security("read-token", "May only read, as Prometheus does.", "TOKEN")
    ] = None,
    ingest_token_file: Annotated[
        Path | None, _security("ingest-token-file", "Holds that token.", "FILE")
    ] = None,
    operator_token_file: Annotated[
        Path | None, _security("operator-token-file", "Holds that token.", "FILE")
    ] = None,
    read_token_file: Annotated[Path | None, _security("read-token-file", "Holds that token.", "FILE")] = None,
    allow_anonymous: Annotated[
        bool, _security("allow-anonymous", "Serve the network without tokens.")
    ] = False,
    allowed_host: Annotated[
        list[str] | None,
        _security("allowed-host", "This server's DNS name, if it has no tokens. Repeatable.", "NAME"),
    ] = None,
    tls_cert: Annotated[
        Path | None, _security("tls-cert", "Serve HTTPS with this certificate.", "FILE")
    ] = None,
    tls_key: Annotated[Path | None, _security("tls-key", "The certificate's key.", "FILE")] = None,
    request_timeout: Annotated[
        str, _security("request-timeout", "How long a client may stall in a request or a reply.", "TIME")
    ] = "30s",
    max_connections: Annotated[
        int, option("max-connections", "For each process.", metavar="N", min=1, rich_help_panel="Security")
    ] = 4096,
    redis_dir: Annotated[
        Path | None,
        option(
            "redis-dir",
            "A folder on the disk of the Redis at --redis-url, to warn before it fills.",
            metavar="DIR",
            exists=True,
            readable=False,
            rich_help_panel="Store",
        ),
    ] = None,
    engineer_token: Annotated[
        str | None, _security("engineer-token", "May also change assets, models and receivers.", "TOKEN")
    ] = None,
    engineer_token_file: Annotated[
        Path | None, _security("engineer-token-file", "Holds that token.", "FILE")
    ] = None,
    archive_dir: ArchiveDir = None,
    no_archive: NoArchive = False,
    archive_days: ArchiveDays = limits.ARCHIVE_DAYS,
    archive_size: ArchiveSize = None,
    archive_tags: ArchiveTags = limits.ARCHIVED_TAGS,
    archive_backlog: ArchiveBacklog = None,
    notify: Notify = None,
    notify_file: NotifyFile = None,
    notify_asset: NotifyAsset = None,
    notify_clearing: NotifyClearing = False,
    public_url: PublicUrl = None,
) -> None:
    """Score live samples, raise alarms, and serve the console and /metrics."""
    from tagwatch.api import server
    from tagwatch.api.access import Access, is_loopback
    from tagwatch.archive.archiver import Archiver
    from tagwatch.archive.bounds import Bounds
    from tagwatch.archive.status import write_place
    from tagwatch.cli.background import background_of
    from tagwatch.fleet.policy import Policy
    from tagwatch.ingest.aliases import Aliases, read_aliases
    from tagwatch.onboarding.simulator import Simulator
    from tagwatch.store.catalog import Catalog
    from tagwatch.store.records import Retention

    access = Access(
        token_from("ingest", ingest_token, ingest_token_file),
        token_from("operator", operator_token, operator_token_file),
        token_from("read", read_token, read_token_file),
        tuple(allowed_host or ()),
        token_from("engineer", engineer_token, engineer_token_file),
        is_on_network=not is_loopback(host),
    )
    if access.is_on_network and not ((access.ingest_token and access.operator_token) or allow_anonymous):
        raise InputError(
            f"other computers can reach {host}, so set TAGWATCH_INGEST_TOKEN and TAGWATCH_OPERATOR_TOKEN, "
            "or pass --allow-anonymous to let anyone send samples and act on alarms"
        )
    server.check_tls(tls_cert, tls_key)
    bounds = Bounds(archive_days, size_bytes(archive_size))
    backlog = archive_backlog or max(limits.ARCHIVE_BACKLOG, 5 * keep_verdicts)
    policy = Policy(
        checked_delays(on_delay, off_delay, stale_after),
        Retention(keep_verdicts, keep_alarms, 0 if no_archive else backlog),
        duration_ms("--ingest-wait", ingest_wait) or 0,
        duration_ms("--max-age", max_age),
        duration_ms("--max-state-age", max_state_age),
        archive_tags,
    )
    names = read_aliases(aliases) if aliases else Aliases()
    request_ms = duration_ms("--request-timeout", request_timeout, least=1) or 0
    receivers = receivers_from(notify, notify_file, notify_asset, notify_clearing)

    with server.listen(host, port) as listener, store_address(redis_url, data_dir) as found:
        address = replace(found, folder=found.folder or redis_dir)
        site, place = site_to_serve(address, data_dir, archive_dir, no_archive)
        url = server.url_of(listener, tls=tls_cert is not None)
        notifier = notifier_for(receivers, public_url, url)
        # Only a newer format stops the start: Redis may well come up after the worker does.
        with suppress(StoreUnavailableError):
            use_store(address, lambda redis: Catalog(redis).check_writable(), timeout=1)
            use_store(address, lambda redis: write_place(redis, place), timeout=1)
            use_store(address, notifier.enrol, timeout=1)
        duties = [] if no_archive else [Archiver(bounds, archive_tags, backlog, place)]
        background = background_of(site, notifier, Simulator(policy), *duties)
        config = server.configure(
            server.Worker(address, policy, access, names, background),
            workers,
            tls_cert,
            tls_key,
            request_seconds=request_ms / 1000,
            max_connections=max_connections,
        )
        output.stderr.print(f"Serving on {url}")
        with background.running():
            server.run(config, listener)
