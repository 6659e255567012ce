"""tagwatch train --plant"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from tagwatch.cli import modelling, output
from tagwatch.cli.delivering import Delivery, Destination
from tagwatch.errors import InputError, NotFoundError, TagwatchError

if TYPE_CHECKING:
    from tagwatch.modelling.plant import Plant
    from tagwatch.modelling.taglist import ListedAsset

_HEADER = ("asset", "tags", "period", "rows", "calls a month", "result")
_LONGEST_STEM = 60


class _Result(NamedTuple):
    """No more than is shown, so that one asset's history at a time is in memory."""

    asset: str
    figures: Sequence[str]
    outcome: str
    warnings: Sequence[str] = ()
    reasons: Sequence[tuple[str, str]] = ()
    has_failed: bool = False


def only_asset(assets: Sequence["ListedAsset"], name: str) -> "ListedAsset":
    from tagwatch.history.notes import quoted
    from tagwatch.sampling.values import tag_key

    for asset in assets:
        if tag_key(asset.name) == tag_key(name):
            return asset
    raise NotFoundError(f"the tag list has no asset {name!r}; it has {quoted(each.name for each in assets)}")


def paths_for(path: Path | None, ending: str, assets: Sequence["ListedAsset"]) -> dict[str, Path]:
    """A file for each asset: in the folder `path` or, if that ends as a file does, named after it."""
    if path is None:
        return {}
    is_folder = path.is_dir() or path.suffix.lower() != ending
    if is_folder:
        try:
            path.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    paths: dict[str, Path] = {}
    taken: set[str] = set()
    for asset in assets:
        plain = stem = re.sub(r"[^\w ()+-]", "_", asset.name)[:_LONGEST_STEM]
        number = 1
        while stem.casefold() in taken:
            stem = f"{plain} ({(number := number + 1)})"
        taken.add(stem.casefold())
        paths[asset.name] = path / (stem + ending) if is_folder else path.with_stem(f"{path.stem}-{stem}")
    return paths


def train_plant(
    plant: "Plant", assets: Sequence["ListedAsset"], destinations: Sequence[Destination], delivery: Delivery
) -> None:
    """Raises at the end if any asset failed."""
    from tagwatch.history.notes import counted, quoted

    results = []
    try:
        for number, (asset, destination) in enumerate(zip(assets, destinations, strict=True), start=1):
            title = f"{asset.name} ({number} of {len(assets)})"
            results.append(_attempt(plant, asset, destination._replace(title=title), delivery))
    finally:  # After Ctrl-C, what has been stored must still be told.
        _show(results)
    if failed := [result.asset for result in results if result.has_failed]:
        raise InputError(f"{len(failed):,} of {counted(len(assets), 'asset')} failed: {quoted(failed)}")


def _attempt(plant: "Plant", asset: "ListedAsset", destination: Destination, delivery: Delivery) -> _Result:
    try:
        return _train(plant, asset, destination, delivery)
    except Exception as error:  # Even a fault of our own must not cost the other assets their models.
        why = str(error) if isinstance(error, TagwatchError) else f"{type(error).__name__}: {error}"
        return _Result(asset.name, [""] * 4, f"FAILED: {why}", has_failed=True)


def _train(plant: "Plant", asset: "ListedAsset", destination: Destination, delivery: Delivery) -> _Result:
    from tagwatch.training.phrases import duration
    from tagwatch.training.summary import calls_in_brief

    with output.progress(destination.doing("Choosing samples of")):
        prepared = plant.prepare(asset)
    trained = delivery.fit(prepared, destination)
    lines, warnings = delivery.deliver(trained, destination)
    model, training = trained.model, trained.training
    figures = (
        f"{len(training.importance):,} of {training.tags_offered:,}",
        duration(model.grid.period_ms / 1000),
        f"{sum(model.provenance.rows.values()):,}",
        calls_in_brief(model),
    )
    outcome = "; ".join(text.removeprefix(f"{asset.name} ") for text in lines.values())
    return _Result(
        asset.name, figures, outcome, [*trained.warnings, *warnings], list(trained.reasons.items())
    )


def _show(results: Sequence[_Result]) -> None:
    from tagwatch.history.notes import Notes, gather_warnings
    from tagwatch.training.summary import CAUTION, HELD_OUT

    modelling.warn(gather_warnings(Notes(each.asset, warnings=list(each.warnings)) for each in results))
    if results:
        output.table(_HEADER, [(each.asset, *each.figures, each.outcome) for each in results])
    if any(figure.endswith(HELD_OUT) for each in results for figure in each.figures):
        output.say(f"\nThe calls are those on held-out time, {CAUTION}.")
    for each in results:
        if each.reasons:
            output.say(f"\n{each.asset}")
            output.table(None, [(f"  {heading}", text) for heading, text in each.reasons])
