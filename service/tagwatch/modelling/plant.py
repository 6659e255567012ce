"""Every asset of a tag list, from one reading of the export."""

from collections.abc import Sequence
from dataclasses import dataclass

from tagwatch.history.export import Export
from tagwatch.history.notes import counted, quoted
from tagwatch.model.recipe import Recipe
from tagwatch.model.trained import Source
from tagwatch.modelling.calendar import Calendar
from tagwatch.modelling.fitting import Prepared, prepare_export
from tagwatch.modelling.taglist import ListedAsset


@dataclass(frozen=True)
class Plant:
    export: Export
    common: Recipe
    """What holds for every asset. One with an off condition of its own keeps that."""
    calendar: Calendar
    sources: Sequence[Source] = ()

    def __post_init__(self) -> None:
        self.export.names.match(self.common.context, "--context")

    def prepare(self, asset: ListedAsset) -> Prepared:
        recipe = self.calendar.put_on(asset.recipe(self.export.names, self.common), asset.name)
        described = asset.descriptions(self.export.names)
        return prepare_export(self.export, recipe, self.calendar, sources=self.sources, described=described)

    def unused_warnings(self, assets: Sequence[ListedAsset]) -> list[str]:
        """A tag that no row mentions is not watched, and may have been forgotten."""
        names = self.export.names
        patterns = {entry.tag for asset in assets for entry in asset.entries if entry.tag}
        known = {*names.match([*patterns, *self.common.context, *self.common.ignore]), *self.export.left_out}
        unused = [name for name in names.names if name not in known]
        text = f"no asset has {counted(len(unused), 'tag')} of the export: {quoted(unused)}"
        return [text] if unused else []
