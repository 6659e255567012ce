"""tagwatch collect"""

import enum
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from tagwatch.cli.flags import duration_ms, option, read_secret, token_from
from tagwatch.errors import InputError


class Security(enum.StrEnum):
    encrypt = "encrypt"
    sign = "sign"
    legacy = "legacy"
    none = "none"


def _panel(title: str) -> Any:
    return lambda name, text, metavar=None, **more: option(
        name, text, metavar=metavar, rich_help_panel=title, **more
    )


_worker, _tags, _login, _opcua, _mqtt = map(
    _panel, ("Worker", "Tags", "Login at the source", "OPC UA", "MQTT")
)


def collect(
    address: Annotated[
        str,
        typer.Argument(help="opc.tcp://HOST:PORT, mqtt://HOST or mqtts://HOST.", envvar="TAGWATCH_ADDRESS"),
    ],
    url: Annotated[str, option("url", "The worker.")] = "http://127.0.0.1:8000",
    asset: Annotated[
        list[str] | None, option("asset", "Only this asset. Repeatable.", metavar="NAME")
    ] = None,
    ingest_token: Annotated[str | None, _worker("ingest-token", "If the worker has tokens.", "TOKEN")] = None,
    ingest_token_file: Annotated[
        Path | None, _worker("ingest-token-file", "Holds that token.", "FILE")
    ] = None,
    ca_file: Annotated[Path | None, _worker("ca-file", "Trust this authority for HTTPS.", "FILE")] = None,
    name: Annotated[
        str | None,
        _worker("name", "What the console calls this collector.", "NAME", show_default="host and address"),
    ] = None,
    data_dir: Annotated[
        Path | None,
        _worker("data-dir", "For the queue and certificates.", "DIR", show_default="~/.local/share/tagwatch"),
    ] = None,
    queue_mb: Annotated[
        float, _worker("queue-mb", "The most that is queued.", "MB", min=0.05, max=10**7)
    ] = 1000,
    under: Annotated[
        list[str] | None, _tags("under", "Look only below this path or topic. Repeatable.", "PATH")
    ] = None,
    map_file: Annotated[Path | None, _tags("map", "A CSV that says where tags are.", "FILE")] = None,
    dry_run: Annotated[bool, _tags("dry-run", "Show what matches, write the map, and send nothing.")] = False,
    username: Annotated[str | None, _login("username", "Its password is TAGWATCH_PASSWORD.", "NAME")] = None,
    password_file: Annotated[Path | None, _login("password-file", "Holds that password.", "FILE")] = None,
    cert: Annotated[Path | None, _login("cert", "Log in with this certificate.", "FILE")] = None,
    key: Annotated[Path | None, _login("key", "The certificate's key.", "FILE")] = None,
    trust: Annotated[
        list[str] | None,
        _login("trust", "The source's certificate or authority; for OPC UA, also a thumbprint.", "FILE"),
    ] = None,
    security: Annotated[
        Security | None, _opcua("security", "Anything less must be asked for.", show_default="encrypt")
    ] = None,
    poll: Annotated[bool, _opcua("poll", "Read at intervals, and do not subscribe.")] = False,
    history: Annotated[
        Path | None, _opcua("history", "Write the server's history as CSV, and stop.", "FILE")
    ] = None,
    since: Annotated[str, _opcua("from", "The history's start: a time, or how long ago.", "TIME")] = "30d",
    until: Annotated[str | None, _opcua("to", "Its end.", "TIME", show_default="now")] = None,
    rebirth: Annotated[bool, _mqtt("rebirth", "May ask a Sparkplug node to announce itself again.")] = False,
    arrival_time: Annotated[bool, _mqtt("arrival-time", "Pass over the times in payloads.")] = False,
    use_retained: Annotated[bool, _mqtt("use-retained", "Believe retained values of unknown age.")] = False,
    listen: Annotated[
        str, _mqtt("listen", "How long to listen before a tag counts as missing.", "TIME")
    ] = "15s",
) -> None:
    """Send live values from an OPC UA server or an MQTT broker to a worker."""
    from tagwatch.api.access import is_loopback
    from tagwatch.cli.collecting import Job
    from tagwatch.collect.source import Address, Login, Source
    from tagwatch.collect.uplink import Uplink

    where = Address.parse(address, is_loopback)
    is_opcua = where.scheme == "opc.tcp"
    others = (
        {"--rebirth": rebirth, "--arrival-time": arrival_time, "--use-retained": use_retained}
        if is_opcua
        else {"--security": security, "--poll": poll, "--history": history}
    )
    if misplaced := [flag for flag, given in others.items() if given]:
        raise InputError(f"{misplaced[0]} does not apply to {where.scheme}://")
    password = read_secret(password_file) if password_file else os.environ.get("TAGWATCH_PASSWORD")
    login = Login(username, password, cert, key or cert, tuple(trust or ()))
    uplink = Uplink(url, token_from("ingest", ingest_token, ingest_token_file), ca_file)
    job = Job(where, uplink, name, data_dir, asset or [], map_file)

    source: Source
    if is_opcua:
        from tagwatch.collect.opcua.connecting import Connector
        from tagwatch.collect.opcua.source import OpcUaSource

        connector = Connector(where, login, security, job.folder)
        if history:
            return job.write_history(connector, under or [], history, since, until)
        source = OpcUaSource(connector, under or [], polls=poll)
    else:
        from tagwatch.collect.mqtt.source import MqttOptions, MqttSource

        seconds = (duration_ms("--listen", listen, least=100) or 0) / 1000
        source = MqttSource(
            where, login, MqttOptions(under or [], rebirth, not arrival_time, use_retained, seconds)
        )
    return job.rehearse(source) if dry_run else job.run(source, round(queue_mb * 10**6))
