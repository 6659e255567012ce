"""Units written beside numbers. Some tools change the unit with the size: 980 W, then 1.02 kW."""

import re
import unicodedata
from collections.abc import Iterable

import polars as pl

from tagwatch.history.notes import Notes, quoted
from tagwatch.sampling import vocabulary

_WITH_UNIT = r"^([-+]?[\d.,]*\d)\s*(%|[°℃℉].{0,2}|\s[^\d\s:=-].{0,11}|[a-zA-Zµμ][a-zA-ZΩ/²³]{0,5})$"
_PREFIXES = {
    "": 1.0, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6,
    "G": 1e9,
}  # fmt: skip
_PREFIXED = re.compile(rf"([{''.join(_PREFIXES)}]??)((?i:[wa]h?|va?|varh?|hz|pa|barg?|nm?|[mgljω])(?:/\w+)?)")
_MULTIPLES = {
    "": 1.0,
    "k": 1e3,
    "K": 1e3,
    "Tsd.": 1e3,
    "M": 1e6,
    "Mil": 1e6,
    "Mio.": 1e6,
    "G": 1e9,
    "Bil": 1e9,
}
_SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_OTHERS = vocabulary.word_set("c f t ppm ppb ph ntu ft in lb gal hp cfm m3 m2 kgf inh2o mmh2o mmhg atm")
_LEAST_KELVIN = 50


def looks_like_unit(text: str) -> bool:
    plain = unicodedata.normalize("NFKC", text).casefold()  # Raised and lowered digits, as in inH₂O.
    is_known = text in _MULTIPLES or text in _SECONDS or plain in _OTHERS
    return is_known or _PREFIXED.fullmatch(text) is not None or vocabulary.is_unit(text)


def factors(units: Iterable[str]) -> dict[str, float] | None:
    """What turns each unit into the smallest of them. None unless they differ in scale alone."""
    scales = {unit: _scale(unit) for unit in units}
    if len({base for base, _ in scales.values()}) != 1:
        return None
    least = min(size for _, size in scales.values())
    return {unit: size / least for unit, (_, size) in scales.items()}


def split(text: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    """The cells without their units, and the units. "1st" and "2nd" have none."""
    written = text.str.extract(_WITH_UNIT, 2).str.strip_chars()
    found = written.drop_nulls()
    distinct = found.unique().to_list()
    is_usual = len(found) > text.str.contains(r"^[-+]?[\d.,]+").sum() / 2
    has_fractions = text.filter(written.is_not_null()).str.contains(r"^[-+]?\d+[.,]\d").any()
    if not (is_usual and (len(distinct) == 1 or has_fractions)):
        distinct = list(filter(looks_like_unit, distinct[:100]))
    has_unit = written.is_in(distinct).fill_null(False)
    if not has_unit.sum() > 0.9 * len(found):
        return text, None
    return text.str.replace(_WITH_UNIT, "${1}").zip_with(has_unit, text), written.set(~has_unit, None)


def on_one_scale(numbers: pl.Series, written: pl.Series, name: str, notes: Notes) -> tuple[pl.Series, str]:
    """The numbers in one unit, and that unit: "" for plain numbers. `written` is each row's own, or null."""
    units = written.drop_nulls().unique(maintain_order=True).to_list()
    bare = numbers.filter(written.is_null() & (numbers != 0) & numbers.is_finite()).abs()
    marked = numbers.filter(written.is_not_null()).abs()
    size = float(marked.median() or 0)  # type: ignore[arg-type]
    ratio = float(bare.median()) / size if len(bare) and size else 1.0  # type: ignore[arg-type]
    if set(units) <= _MULTIPLES.keys():
        is_kelvin = units == ["K"] and size > _LEAST_KELVIN and 2 / 3 < ratio < 3 / 2
        if not is_kelvin and (len(bare) or len(units) > 1 or units == ["k"]):
            units.insert(0, "")
    elif len(bare) and (len(units) > 1 or (_scale(units[0])[1] != 1 and not 1 / 30 < ratio < 30)):
        units.append("no unit")
    if len(units) == 1:
        notes.warn(f"read {quoted([name])} without its unit, {quoted(units)}.")
        return numbers, units[0]
    if (scales := factors(units)) is None:
        raise notes.error(
            f"{quoted([name])} mixes the units or scales {quoted(units)}.",
            "Export it in one unit, or leave it out with --ignore.",
            ignore=[name],
        )
    unit = min(scales, key=scales.__getitem__)
    target = f"in {quoted([unit])}" if unit else "as plain numbers"
    notes.warn(f"{quoted([name])} changes scale ({quoted(filter(None, units))}), and was read {target}.")
    factor = written.replace_strict(scales, default=1.0, return_dtype=pl.Float64)
    return (numbers * factor).round_sig_figs(14).zip_with(factor != 1, numbers), unit


def _scale(unit: str) -> tuple[str, float]:
    """The unit without its prefix, and how many of that it is."""
    if unit in _MULTIPLES:
        return "", _MULTIPLES[unit]
    if unit in _SECONDS:
        return "s", _SECONDS[unit]
    if match := _PREFIXED.fullmatch(unit):
        return match[2].casefold(), _PREFIXES[match[1]]
    return re.sub(r"^(°|deg ?)", "", unit.casefold().replace("℃", "c").replace("³", "3")), 1.0
