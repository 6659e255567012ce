"""What exports and collectors call the things that are not tags. A name is a hint; content decides."""

import re
from functools import lru_cache

from tagwatch.sampling.values import tag_key


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME = word_set(
    "time timestamp datetime date ts t stamp tstamp timestring dateandtime datetimestamp epoch unixtime utc"
    " timeutc utctime localtime sampletime eventtime sourcetimestamp elapsed elapsedtime zeit zeitstempel"
    " datum uhrzeit datumzeit datumuhrzeit fecha hora fechahora heure horodatage tijd время дата 时间 日期"
    " 时间戳 采集时间 日期时间 時間 時刻 日時"
)
MILLISECONDS = word_set("millitm ms msec millis millisecond milliseconds")
QUANTITY = word_set(
    "tag tagname tagpath varname variable variablename point pointname signal signalname item itemname"
    " datapoint field attribute parameter metric metricname entity entityid variablenname messstelle"
    " messgröße grandeur тег 测点 测点名 测点名称 点名 位号 标签 变量名"
)
"""Says what is measured."""
TAG = QUANTITY | word_set(
    "sensor sensorname channel name node nodeid tagid pointid itemid sensorid kks measurement key id topic"
)
"""Names a signal, or a part of its name."""
PLACE = word_set(
    "asset assetid machine machineid device deviceid devicename equipment equipmentid host hostname site"
    " plant area line location room station stationid turbine turbineid inverter meter meterid serial"
    " maschine anlage gerät máquina equipo équipement 设备 机组"
)
"""Says where it is measured."""
VALUE = word_set(
    "value val v varvalue valuey tagvalue vvalue pointvalue reading intvalue floatvalue stringvalue"
    " numericvalue presentvalue wert messwert valeur valor valore waarde wartość hodnota värde значение"
    " 值 数值 测点值"
)

CONFIDENCE = word_set("confidence percentgood pctgood konfidenz confiance confianza")
"""A quality from 0 to 100, or to 1."""
VALIDITY = word_set("validity valid isvalid good isgood gültig gültigkeit valide válido")
"""A quality that is true of good values."""
DOUBT = word_set("questionable bad isbad invalid isinvalid suspect ungültig")
"""A quality that is true of bad values."""
QUALITY = (
    CONFIDENCE
    | VALIDITY
    | DOUBT
    | word_set(
        "quality q qual qualitycode qualityflag qc qcflag opcquality dataquality status statuscode"
        " statusflags reliability dataintegrity qualität güte qualité calidad qualità qualidade kwaliteit"
        " jakość kvalita kvalitet качество 质量 品质 质量码 品質 품질"
    )
)
STATUS = word_set(
    "status state flag flags code error err fault health condition ok zustand fehler état estado stato 状态"
)
"""May be said of a machine as well as of a value."""
MODES = word_set(
    "auto automatic manual hand local remote cascade standby idle ready starting stopping shutdown trip"
    " tripped heating cooling defrost day night charging discharging loaded unloaded maintenance cleaning"
    " production betrieb stillstand bereit"
)
"""States of a machine, beside those that `read_value` reads as bits."""

ROW_NUMBER = word_set(
    "index idx id row rowid rowno rownumber no nr sample sampleno sampleid record recordno recordid seq"
    " step timestep unnamed0 indexlevel0 序号"
) | {""}
UNIT = word_set(
    "unit units uom engunit engunits engineeringunits unitofmeasure unitofmeasurement einheit unité unidad"
    " unità eenheid 单位 単位"
)
DESCRIPTION = word_set(
    "description descriptor desc friendlyname beschreibung bezeichnung descripción descrizione omschrijving"
    " описание 描述"
)
REMARK = word_set(
    "comment comments note notes remark remarks description annotation annotations message operator user"
    " batch batchid lot unit units uom kommentar bemerkung 备注 单位 描述"
)

_UNITS = word_set("kw mw kv ma hz pa kpa mpa bar barg mbar psi psig rpm mm ms degc degf gpm")
_BRACKETS = re.compile(r"[(\[（][^()\[\]（）]*[)\]）]")


@lru_cache(2**15)
def word(name: str) -> str:
    """A name's letters and digits, without what it has in brackets: "Time Stamp (UTC)" is "timestamp"."""
    return re.sub(r"[\W_]", "", _BRACKETS.sub("", tag_key(name)))


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    """As the whole name, or as one of its words. A single letter counts only as the whole."""
    return word(name) in vocabulary or any(each in vocabulary and len(each) > 1 for each in words(name))


def mentions_time(name: str) -> bool:
    return mentions(name, TIME)


def is_unit(cell: str) -> bool:
    text = cell.casefold()
    return text in _UNITS or bool(
        re.fullmatch(r"[(\[].*[)\]]|[°%℃-].{0,3}|\w{1,3}/(s|min|h|hr|m3|l)|units?", text)
    )
