"""From bytes in any encoding, with any line end, to text."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import charset_normalizer

from tagwatch.errors import Doubt, InputError
from tagwatch.history.notes import Notes, quoted

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_CODE_PAGES = ["cp1251", "cp932", "cp950", "cp949", "gb18030", "cp1253", "cp1255", "cp1256"]
_SAMPLE = 2**16
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(
    chunks: Iterable[bytes], encoding: str | None, notes: Notes, code_page: str | None = None
) -> Iterator[str]:
    """Text whose lines end in "\\n". A code page is chosen at the first byte that is not ASCII."""
    chunks = iter(chunks)
    first = next(chunks, b"")
    encoding = _checked(encoding) if encoding else _marked(first)
    decoder = codecs.getincrementaldecoder(encoding or "ascii")()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    notes.facts["encoding"] = encoding or "utf-8"
    for index, chunk in enumerate(chain([first], chunks, [b""])):
        if encoding is None and not chunk.isascii():
            _refuse_binary(chunk[:_SAMPLE].decode("latin-1"), notes)
            notes.facts["encoding"] = encoding = _guess(chunk, code_page, notes)
            decoder = codecs.getincrementaldecoder(encoding)()
        try:
            text = newlines.decode(decoder.decode(chunk, final=not chunk), final=not chunk)
        except UnicodeError:
            raise notes.error(
                f"not all of it is {encoding} text.", "Name its encoding with --encoding.", encoding=()
            ) from None
        if index == 0:
            _refuse_binary(text[:_SAMPLE], notes)
        # Joined files keep their marks, DOS ends a file with ^Z, and a power cut leaves NULs.
        for stray in "\ufeff\x1a\0":
            if stray in text:  # Many times quicker than a `replace` that finds nothing.
                text = text.replace(stray, "")
        yield text


def _checked(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        text = f"--encoding takes a name such as gbk or cp1252, not {encoding!r}."
        raise InputError.of(Doubt(text, f"{quoted([encoding])} is no encoding.", {"encoding": ()})) from None
    return encoding


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    sample = start[:_SAMPLE].rstrip(b"\0")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(text: str, notes: Notes) -> None:
    text = text.rstrip("\0")
    if text.startswith("%PDF") or len(_CONTROLS.findall(text)) > len(text) / 50:
        raise notes.error("this is a binary file, not a table. Export the data as CSV, xlsx or Parquet.")


def _guess(chunk: bytes, code_page: str | None, notes: Notes) -> str:
    if _decoded(chunk, "utf-8") is not None:
        return "utf-8"
    if code_page and not codecs.lookup(_checked(code_page)).name.startswith("utf"):
        return code_page
    lines = dict.fromkeys(line for line in chunk.splitlines() if not line.isascii())
    sample = b"\n".join(lines)[:_SAMPLE]
    # Reading these as a code page would garble the part that is right.
    if len((_decoded(sample, "utf-8", "ignore") or "").encode()) > _mostly_utf8(sample):
        raise notes.error(
            "it mixes UTF-8 with another encoding.", "Name the one to use with --encoding.", encoding=()
        )
    encoding = _code_page(sample)
    words = re.findall(r"[^,;\t\n\"]+", _decoded(sample, encoding, "replace") or "")
    example = next((word.strip() for word in words if not word.isascii()), "")
    notes.warn(
        f"not UTF-8, so read as {encoding}, which gives {quoted([example])}.",
        "If that looks wrong, give --encoding.",
        encoding=(),
    )
    return encoding


def _mostly_utf8(sample: bytes) -> float:
    """The length that a sample keeps if nine in ten of its high bytes are valid UTF-8."""
    return len(sample) - sum(byte > 127 for byte in sample) / 10


def _code_page(sample: bytes) -> str:
    """A header is too short for a statistical detector, so the usual cases go by their shape."""
    runs = re.findall(rb"[a-zA-Z]?[\x80-\xff]+[a-zA-Z]?", sample)
    # Western text has an accent or a sign here and there; other scripts fill whole words.
    western = sum(bool(re.fullmatch(rb".|[a-zA-Z]..?.?|..?[a-zA-Z]|[a-zA-Z]..[a-zA-Z]", run)) for run in runs)
    signs = _decoded(sample, "cp1252") or ""
    if western >= 0.9 * len(runs) and not re.search(r"[^\w\x00-\x7f][^\w\x00-\x7f]", signs):
        return "cp1252" if signs else "latin-1"
    if wide := [char for char in _decoded(sample, "gb18030") or "" if not char.isascii()]:
        common = "".join(wide).encode("gb2312", "ignore")
        if len(common) >= 0.9 * 2 * len(wide):
            return _by_lead_bytes(common[0::2])
    best = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _by_lead_bytes(leads: bytes) -> str:
    """Cyrillic falls among GBK's rare characters, and Hangul only in the first of its common ones."""
    if len(set(leads)) >= 10 and max(leads) <= 0xC8:
        return "cp949"
    return "cp1251" if sum(lead > 0xD7 for lead in leads) > len(leads) / 2 else "gb18030"


def _decoded(data: bytes, encoding: str, errors: str = "strict") -> str | None:
    """The last character may be cut short."""
    try:
        return codecs.getincrementaldecoder(encoding)(errors).decode(data)
    except UnicodeError:
        return None
