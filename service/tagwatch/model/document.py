"""A model as JSON: the same bytes in a file and in Redis. docs/formats.md describes it."""

import hashlib
import math
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import FormatError, InputError
from tagwatch.files import refuse_newer
from tagwatch.model.lineage import Accepted, Handover, Reference
from tagwatch.model.off import OffCondition
from tagwatch.model.recipe import Recipe
from tagwatch.model.trained import NORMAL, Method, Model, Provenance
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.tags import Tag, TagSet
from tagwatch_model import load_detector

FORMAT = "tagwatch-model"
FORMAT_VERSION = 2


class _Array(msgspec.Struct):
    dtype: Literal["<f8", "<f4", "<i8", "<i4", "|i1", "|b1"]
    shape: tuple[int, ...]
    data: bytes


class _Header(msgspec.Struct):
    format: str
    format_version: int


class _Document(_Header):
    method: Method
    classes: tuple[str, ...]
    tags: tuple[Tag, ...]
    columns: tuple[int, ...]
    period_ms: int
    phase_ms: int
    off: OffCondition | None
    provenance: Provenance
    arrays: dict[str, _Array]
    arrays_sha256: str
    persistence: Annotated[int, msgspec.Meta(ge=0, le=10_000)] = 0
    context: tuple[str, ...] = ()
    info: dict[str, TagInfo] = {}
    recipe: Recipe | None = None
    left_out: tuple[str, ...] = ()
    reference: "_Reference | None" = None
    is_levelled: bool = False
    handover: Handover | None = None
    shifted: tuple[Accepted, ...] = ()
    unjudged: tuple[tuple[int, int], ...] = ()


class _Reference(msgspec.Struct):
    version: int
    accepted: tuple[Accepted, ...]
    model: _Document


def dump_model(model: Model) -> bytes:
    return msgspec.json.encode(_document_of(model)) + b"\n"


def _document_of(model: Model) -> _Document:
    arrays = {name: _pack(array) for name, array in model.detector.to_arrays().items()}
    return _Document(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        method=model.method,
        classes=model.classes,
        tags=tuple(model.tags),
        columns=model.columns,
        period_ms=int(model.grid.period_ms),
        phase_ms=int(model.grid.phase_ms),
        off=model.off,
        provenance=model.provenance,
        arrays=arrays,
        arrays_sha256=_digest(arrays),
        persistence=model.persistence,
        context=model.context,
        info=dict(model.info),
        recipe=model.recipe,
        left_out=model.left_out,
        reference=_stored_reference(model.reference) if model.reference else None,
        is_levelled=model.is_levelled,
        handover=model.handover,
        shifted=model.shifted,
        unjudged=model.unjudged,
    )


def _stored_reference(reference: Reference) -> _Reference:
    return _Reference(reference.version, reference.accepted, _document_of(reference.model))


def load_model(data: bytes, origin: str = "the model") -> Model:
    """Parse and check a model in full. `origin` names it in the error."""
    try:
        header = msgspec.json.decode(data, type=_Header)
        if header.format != FORMAT or header.format_version < 1:
            raise ValueError(f"its format is {header.format!r}, version {header.format_version}")
        refuse_newer(f"{origin} has", (header.format, header.format_version), (FORMAT, FORMAT_VERSION))
        return _build(msgspec.json.decode(data, type=_Document))
    except (ValueError, RecursionError, InputError) as error:
        raise FormatError(f"{origin} is damaged or is not a tagwatch model: {error}") from None


def _build(document: _Document) -> Model:
    if _digest(document.arrays) != document.arrays_sha256:
        raise ValueError("its parameters do not match their checksum")
    detector = load_detector(document.method, {name: _unpack(a) for name, a in document.arrays.items()})
    tags, columns, classes = TagSet(document.tags), document.columns, document.classes
    if len(set(tags.names)) != len(tags) or not all(tag.is_valid for tag in tags):
        raise ValueError("its tags are repeated or have the wrong states")
    if len(columns) != detector.n_columns or list(columns) != sorted(
        set(columns) & set(range(len(tags.owners)))
    ):
        raise ValueError("its columns do not match its tags and parameters")
    if not len(set(classes)) == len(classes) == detector.n_classes or classes[0] != NORMAL:
        raise ValueError("its classes do not match its parameters")
    if not 0 <= document.phase_ms < document.period_ms < 2**40:
        raise ValueError("its period is out of range")
    if document.off is not None:
        document.off.holds(tags, np.zeros((1, len(tags))))
    if not set(document.context) <= set(tags.names):
        raise ValueError("its context tags are not among its tags")
    grid = Grid(document.period_ms, document.phase_ms)
    return Model(
        document.method,
        tags,
        columns,
        classes,
        grid,
        document.off,
        detector,
        document.provenance,
        document.persistence,
        document.context,
        info={tag: each.tidied() for tag, each in document.info.items()},
        recipe=document.recipe,
        left_out=tuple(name for name in document.left_out if tags.position(name) is None),
        reference=_build_reference(document.reference) if document.reference else None,
        is_levelled=document.is_levelled,
        handover=document.handover,
        shifted=document.shifted,
        unjudged=document.unjudged,
    )


def _build_reference(stored: _Reference) -> Reference:
    if stored.model.reference is not None or (model := _build(stored.model)).detector.slow is None:
        raise ValueError("its reference cannot measure drift")
    return Reference(model, stored.version, stored.accepted)


def _pack(array: NDArray[Any]) -> _Array:
    array = np.asarray(array)
    dtype: Any = array.dtype.newbyteorder("<").str
    return _Array(dtype, array.shape, array.astype(dtype).tobytes())


def _unpack(packed: _Array) -> NDArray[Any]:
    flat = np.frombuffer(packed.data, packed.dtype)
    if flat.size != math.prod(packed.shape):
        raise ValueError("an array does not match its shape")
    return flat.reshape(packed.shape)


def _digest(arrays: dict[str, _Array]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(arrays[name].data)
    return digest.hexdigest()
