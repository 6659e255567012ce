"""The one rule for the quality that a historian or a collector attaches to a value."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache

from tagwatch.sampling import vocabulary
from tagwatch.sampling.vocabulary import word_set

_UA_UNCERTAIN = 2**30
"""OPC UA's codes from here up are uncertain or bad. As signed numbers, the bad ones are negative."""
_DA_GOOD = range(128, 256)
"""OPC DA's 192 and its substates, and the 128 of WinCC and PROFIBUS."""
_UA_CODE = re.compile(r"\(0x([0-9a-f]{1,8})\)$|^0x([0-9a-f]{8})$")
_PLAIN = re.compile(r"(?i:(?:status)?(?:good|bad|uncertain))(?![a-z])|(?i:192|0xc0|\{ok\})$")
_CODE = re.compile(r"0x[0-9a-f]{1,8}|-?[0-9]{1,10}(?:[.,][0-9]{1,20})?")
_BACNET_FLAGS = re.compile(r"[{\[(]\W*\w+\W+(\w+)\W+\w+\W+(\w+)\W*[}\])]")
"""In alarm, fault, overridden and out of service."""
_BITS = {"true": True, "t": True, "1": True, "yes": True, "false": False, "f": False, "0": False, "no": False}

_GOOD = word_set(
    "good ok okay valid normal reliable healthy gut gültig bon bonne valide bueno buena bom boa válido"
    " buono buona goed dobry dobra dobrá хорошее хорошо норма 好 良好 正常 양호 정상"
)
_BAD = word_set(
    "bad uncertain questionable doubtful suspect invalid unreliable nok fault faulty fail failed failure"
    " error down stale offline disabled disconnected unavailable null schlecht ungültig unsicher gestört"
    " fehler mauvais mauvaise invalide incertain malo mala ruim inválido cattivo slecht плохое ошибка"
    " 坏 坏点 异常 不良 異常 불량"
)
_NEGATIONS = word_set("no not non nicht kein pas não niet не")
_HARMLESS = word_set("alarm unacked overridden")
"""A building controller's flags for a value that is real. An alarm is the last thing to leave out."""
_LONGEST = 200


def is_good(raw: object, name: str = "") -> bool | None:
    """None if this is no quality at all. Uncertain is not good. `name` is that of its field or column."""
    if isinstance(raw, Mapping):
        return _read_object(raw)
    if (good := read_quality(raw, name)) is None and (code := code_of(raw)) is not None:
        return code in (1, 100)
    return good


def read_quality(raw: object, name: str = "", beside: Collection[float] = ()) -> bool | None:
    """Like `is_good`, but None also for a code on which vendors disagree, such as 0.

    `beside` are the other codes of the same column, which may show the standard that it follows.
    """
    if not isinstance(raw, (str, int, float)):
        return None
    return _read(raw.strip()[-_LONGEST:] if isinstance(raw, str) else raw, name[:_LONGEST], frozenset(beside))


def is_unmistakable(text: str) -> bool:
    """Whether it is a quality wherever it stands. "Normal" or "Fault" may be said of a machine too."""
    text = text.strip()[-_LONGEST:]
    return _PLAIN.match(text) is not None or _UA_CODE.search(text.casefold()) is not None


def code_of(raw: object) -> float | None:
    if not isinstance(raw, str):
        return raw if isinstance(raw, (int, float)) else None
    if not _CODE.fullmatch(text := raw.strip().casefold()):
        return None
    return int(text, 16) if text.startswith("0x") else float(text.replace(",", "."))


@lru_cache(256, typed=True)
def _read(raw: str | float, name: str, beside: frozenset[float]) -> bool | None:
    role, text = vocabulary.word(name), str(raw).casefold()
    if text.isalpha() and text in _BITS:
        return _BITS[text] != (role in vocabulary.DOUBT)
    if text.startswith(("bad", "uncertain")):
        return False
    # Telegraf's wording varies by version, "OK (0x0)" or "The operation succeeded. StatusGood (0x0)".
    if match := _UA_CODE.search(text):
        return int(match[1] or match[2], 16) < _UA_UNCERTAIN
    if (code := code_of(raw)) is not None:
        return _read_code(code, role, beside | {code})
    if (flags := _BACNET_FLAGS.fullmatch(text)) and _BITS.keys() >= set(flags.groups()):
        return not any(_BITS[flag] for flag in flags.groups())
    return _read_words(str(raw))


def _read_code(code: float, role: str, codes: frozenset[float]) -> bool | None:
    """0 is bad in OPC DA and WinCC, but good in OPC UA, PI and Wonderware."""
    if role in vocabulary.CONFIDENCE:
        return code > (50 if max(codes) > 1 else 0.5)
    if any(each >= _UA_UNCERTAIN or each < 0 for each in codes):
        return 0 <= code < _UA_UNCERTAIN
    if codes & {128, 192} or (len(codes) == 1 and code in _DA_GOOD):
        return code in _DA_GOOD
    if role in vocabulary.VALIDITY | vocabulary.DOUBT:
        return code == (role in vocabulary.VALIDITY)
    # The lower half of an OPC UA code says nothing of its severity, and is nearly always zero.
    if code % 2**16 == 0 and (code or role == "statuscode"):
        return True
    return None


def _read_words(text: str) -> bool | None:
    words = [word for word in vocabulary.words(text) if word != "status"]
    if words and words[0].startswith(("good", "bad", "uncertain")):
        return words[0].startswith("good")
    if not _BAD.isdisjoint(words):
        return words[0] in _NEGATIONS and _GOOD.isdisjoint(words)  # "No fault detected"
    if not _GOOD.isdisjoint(words):
        return _NEGATIONS.isdisjoint(words)
    return True if text.startswith("{") and _HARMLESS.issuperset(words) else None


def _read_object(raw: Mapping[object, object]) -> bool | None:
    """Such as node-opcua's {"value": 0, "name": "Good"}, or OPC UA's own {"Code": 0, "Symbol": "Good"}."""
    parts = {vocabulary.word(str(key)[:_LONGEST]): part for key, part in list(raw.items())[:10]}
    texts = (part for part in parts.values() if isinstance(part, str) and code_of(part) is None)
    said = {read_quality(text) for text in texts if is_unmistakable(text) or " " not in text} - {None}
    if said:
        return all(said)
    for key, part in parts.items():
        if key in vocabulary.QUALITY | {"value", "code"} and not isinstance(part, Mapping):
            return is_good(part, "statuscode" if key in ("value", "code") else key)
    return None
