"""The one way of reading a tag's value, and of matching its name."""

import math
import re
import unicodedata

Value = float | str
"""A finite number, or the casefolded name of a state."""

PLACEHOLDERS = {-999.0, -9999.0, -99999.0, -999.25, -32768.0, -32767.0, 9999.0, 99999.0, 32767.0, 65535.0}
"""Read as numbers, though they often stand for no value."""

# These read as 1 and 0, so that a model trained on an export's words matches a collector's bits.
_PAIRS = (
    ("true", "false"),
    ("on", "off"),
    ("yes", "no"),
    ("running", "stopped"),
    ("run", "stop"),
    ("open", "closed"),
    ("opened", "close"),
    ("active", "inactive"),
    ("enabled", "disabled"),
    ("occupied", "unoccupied"),
    ("wahr", "falsch"),
    ("ein", "aus"),
    ("vrai", "faux"),
    ("marche", "arrêt"),
    ("verdadero", "falso"),
    ("истина", "ложь"),
    ("вкл", "выкл"),
    ("运行", "停止"),
    ("开", "关"),
    ("是", "否"),
)

# "Shutdown", "Error" and "Fault" are not here: they are also real states of a machine.
_NO_VALUE = (
    "", "n/a", "n.a.", "na", "<na>", "nat", "null", "(null)", "<null>", "\\n", "none", "nil", "undefined",
    "unknown", "missing", "invalid", "invalid data", "invalid float", "uncertain", "questionable",
    "no data", "nodata", "no value", "no sample", "no result", "no good data", "not available",
    "i/o timeout", "io timeout", "timeout", "timed out", "scan timeout", "scan off", "comm fail",
    "comm failure", "comm error", "not connect", "not connected", "intf shut", "pt created", "configure",
    "calc failed", "calc off", "calc overflow", "arc off-line", "out of serv", "unit down", "set to bad",
    "over range", "under range", "overrange", "underrange", "inp outrange", "out of range", "overflow",
    "tag not found", "unavailable", "unreachable", "no connection", "no comms", "no communication",
    "comm loss", "comm lost", "no signal", "no reading", "no response", "stale", "n/v", "n.v.", "k.a.",
    "unbekannt", "ungültig", "nicht verfügbar", "keine daten", "kein wert", "inconnu", "indisponible",
    "non disponible", "desconocido", "no disponible", "sin datos", "indisponível", "non disponibile",
    "onbekend", "niet beschikbaar", "нет данных", "недоступно", "坏点", "坏值", "无效", "无数据", "不可用",
)  # fmt: skip

_WORDS: dict[str, float | None] = {
    **dict.fromkeys(_NO_VALUE),
    **{word: bit for pair in _PAIRS for word, bit in zip(pair, (1.0, 0.0), strict=True)},
}

_TYPOGRAPHIC = str.maketrans("−－．", "--.")

_ERROR = re.compile(
    r"""
    bad                        # Bad, Bad Input, OPC UA's BadNotConnected
    | \#[^\d\s]                # a spreadsheet's #VALUE!, #N/A and ####
    | \[-\d+\]                 # PI's [-11059] No Good Data For Calculation
    | [-+]?(1\.\#|nan\(|∞)     # C's 1.#QNAN and nan(ind)
    | [-–—?*.\#]+$             # a placeholder of dashes or stars
    """,
    re.VERBOSE,
)


def read_value(raw: object) -> Value | None:
    """Read a cell or a JSON value. None means missing."""
    if isinstance(raw, str):
        return _read_text(raw)
    if not isinstance(raw, (float, int)):  # A tuple is quicker here than a union.
        return None
    try:
        number = float(raw)
    except OverflowError:
        return None
    return number if math.isfinite(number) else None


def read_live_value(raw: object) -> Value | None:
    """Leaves a word such as "Off" as it is, for its tag to read: it is 0 to a bit, but no value of an analog.

    A file settles that from the rest of the column.
    """
    value = read_value(raw)
    if isinstance(raw, str) and isinstance(value, float) and raw.strip().isalpha():
        return tag_key(raw)
    return value


def _read_text(raw: str) -> Value | None:
    text = tag_key(raw)
    if text in _WORDS:
        return _WORDS[text]
    # Python alone takes "1_0" for ten.
    if "_" not in text:
        try:
            number = float(text if text.isascii() else text.translate(_TYPOGRAPHIC))
        except ValueError:
            pass
        else:
            return number if math.isfinite(number) else None
    return None if _ERROR.match(text) else text


def tag_key(name: str) -> str:
    """What two spellings of one tag's name have in common."""
    key = " ".join(name.split()).casefold()
    return key if key.isascii() else unicodedata.normalize("NFC", key)
