import json

import pytest

from tagwatch.errors import InputError, TooLargeError
from tagwatch.ingest.aliases import Alias, Aliases, read_aliases
from tagwatch.ingest.influx import read_influx
from tagwatch.ingest.kepware import read_kepware
from tagwatch.ingest.routing import Router
from tagwatch.sampling.tags import Tag, TagSet

FLEET = {
    "fan-1": ["Temp", "Ambient", "Speed"],
    "fan-2": ["Temp", "Ambient"],
    "mill": ["Load", "drive.Load", "ns=2;i=7", "fan-1.Speed"],
}


def router(fleet=FLEET, aliases=()):
    tags = {asset: TagSet(Tag(name, "continuous") for name in names) for asset, names in fleet.items()}
    return Router(tags, Aliases(Alias(*alias) for alias in aliases))


def kepware(path):
    return read_kepware(json.dumps({"values": [{"id": path, "v": 1}]}).encode(), 0)


def targets(sent, asset=None, aliases=()):
    """`sent` is a line of line protocol or a Kepware id. Gives the reason if it is rejected."""
    batch = read_influx(sent.encode(), 0) if " " in sent else kepware(sent)
    routed = router(aliases=aliases).route(batch, asset)
    found = sorted(f"{name}:{update.tag}" for name, updates in routed.items() for update in updates)
    return " ".join([*found, *batch.report.reasons])


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        ("m AMBIENT=1", "fan-1:Ambient fan-2:Ambient"),
        ("m Load=1", "mill:Load"),
        ("drive Load=1", "mill:drive.Load"),
        ("Load value=1", "mill:Load"),
        ("m,tag=Load value=1", "mill:Load"),
        ("mqtt_consumer,topic=site/line/Load value=1", "mill:Load"),
        (r'opcua,id=ns\=2;i\=7 x=1,Quality="OK (0x0)"', "mill:ns=2;i=7"),
        (r'opcua,id=ns\=2;s\=Load x=1,Quality="OK (0x0)"', "mill:Load"),
        ("Ch.Dev.Load", "mill:Load"),
        ("Ch.drive.Load", "mill:drive.Load"),
        ("Ch.Dev.Other", "unknown_tag"),
        ("kW,entity_id=Load value=1", "mill:Load"),
        ("plc,host=edge,whatever=Load value=1", "mill:Load"),
        ("plc,name=Load val=1", "mill:Load"),
        ("mqtt,topic=site/Load/state payload=1", "mill:Load"),
        ("kW,domain=drive,entity_id=Load value=1", "mill:drive.Load"),
        ('plc name="Load",value=1', "mill:Load unknown_tag"),
        ("Load,name=Speed value=1", "mill:Load"),
        ("colour,device=Load value=1", "unknown_tag"),
        ("plc,name=Load colour=1", "unknown_tag"),
    ],
)
def test_an_update_goes_to_every_asset_with_its_tag(sent, expected):
    assert targets(sent) == expected


@pytest.mark.parametrize(
    ("sent", "asset", "expected"),
    [
        ("m,asset=fan-2 Temp=1", None, "fan-2:Temp"),
        ("m Temp=1", "FAN-2", "fan-2:Temp"),
        ("m,asset=fan-2 Temp=1", "fan-1", "fan-2:Temp"),
        ("m,asset=fan-3 Temp=1", None, "unknown_asset"),
        ("modbus,name=fan-2 Temp=1", None, "fan-2:Temp"),
        ("m,topic=plant/fan-2/Temp value=1", None, "fan-2:Temp"),
        ("Ch.Fan-2.Temp", None, "fan-2:Temp"),
        ("Ch.fan-2.Speed", None, "unknown_tag"),
        ("Ch.fan-1.Speed", None, "fan-1:Speed mill:fan-1.Speed"),
    ],
)
def test_naming_an_asset_keeps_like_machines_apart(sent, asset, expected):
    assert targets(sent, asset) == expected


@pytest.mark.parametrize(
    ("sent", "asset", "expected"),
    [
        ("m tt101=1", None, "fan-1:Temp"),
        ("m tt101=1", "fan-2", "unknown_tag"),
        ("m outside=1", None, "fan-1:Ambient fan-2:Ambient"),
        ("Ch.B.Temp", None, "fan-2:Temp"),
        ("Ch.B.Spare.Temp", None, "unknown_tag"),
        ("Ch.B.T9", None, "fan-2:Ambient mill:Load"),
    ],
)
def test_aliases(sent, asset, expected):
    aliases = [
        ("TT101", "temp", "fan-1"),
        ("outside", "Ambient"),
        ("Ch.B.*", "*", "fan-2"),
        ("Ch.B.Spare.*", ""),
        ("Ch.B.T9", "Ambient", "fan-2"),
        ("Ch.B.T9", "Load"),
    ]
    assert targets(sent, asset, aliases) == expected


def test_signals_that_differ_in_any_label_have_different_origins():
    batch = read_influx(b"m,host=a Load=1\nm,host=b Load=2\nm,host=a Load=3,x=1", 0)
    origins = {update.value: update.origin for update in router().route(batch)["mill"]}
    assert origins[1] == origins[3] != origins[2]


def test_a_shared_tag_cannot_multiply_a_request_without_bound(monkeypatch):
    monkeypatch.setattr("tagwatch.ingest.routing._DELIVERIES", 5)
    with pytest.raises(TooLargeError):
        router().route(read_influx(b"m Temp=1\n" * 3, 0))


@pytest.mark.parametrize(
    "text", ['Source, Tag, Asset\n\n"ns=2;s=T", Temp °C\n', '\ufefftag;source\r\nTemp °C;"ns=2;s=T"\r\n']
)
def test_an_alias_file_is_read_as_a_spreadsheet_saves_it(text, tmp_path):
    (tmp_path / "a.csv").write_bytes(text.encode())
    assert read_aliases(tmp_path / "a.csv").find(["ns=2;s=t"]) == [Alias("ns=2;s=T", "Temp °C")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "Cannot read"), ("", "header"), ("a,b", "header"), ("source,tag\na,b\nc", "Line 3")],
)
def test_a_bad_alias_file_is_refused_with_the_cause(text, cause, tmp_path):
    if text is not None:
        (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_aliases(tmp_path / "a.csv")


@pytest.mark.parametrize("line", ["pumps,sensor_id=P1 temp=60", "temp,device=P1 value=60"])
def test_a_label_and_a_field_make_the_name_that_a_long_export_gave(line):
    routed = router({"pumps": ["P1.temp", "P2.temp"]}).route(read_influx(line.encode(), 0))
    assert [(update.tag, update.value) for update in routed["pumps"]] == [("P1.temp", 60)]
