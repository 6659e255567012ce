"""Exports that are given to retraining, read as each asset's first ones were."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import msgspec

from tagwatch.errors import InputError
from tagwatch.evaluation.fitness import check_history
from tagwatch.history.export import Export
from tagwatch.history.notes import quoted
from tagwatch.history.opening.sheet import Advance
from tagwatch.history.options import ReadOptions
from tagwatch.history.reader import read_export
from tagwatch.history.table import History
from tagwatch.model.recipe import Recipe
from tagwatch.model.trained import Model, Source
from tagwatch.modelling.choosing import choose_tags
from tagwatch.modelling.fitting import prepare, sources_of
from tagwatch.modelling.recipes import read_options


class Exports:
    """Assets that were read alike share one reading. Exports `is_for_plant` need not have every asset."""

    def __init__(self, paths: Sequence[Path], given: ReadOptions, *, is_for_plant: bool = False) -> None:
        self.given = given
        self._paths, self._is_for_plant = paths, is_for_plant
        self._last: tuple[ReadOptions, Export] | None = None

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        return sources_of(self._paths)

    def history_for(self, recipe: Recipe, active: Model, advance: Advance | None = None) -> History | None:
        """The recipe's tags and span, at the model's period if the files allow it."""
        options = read_options(recipe, self.given)
        options = replace(options, grid=active.grid, period_ms=options.period_ms or active.grid.period_ms)
        if self._last is None or self._last[0] != options:
            self._last = None  # Before the next is read, so that two are never in memory.
            self._last = options, read_export(self._paths, options, advance)
        export = self._last[1]
        if all(active.tags.position(name) is None for name in export.names.names):
            if self._is_for_plant:
                return None
            raise InputError(
                f"the export has none of the model's tags, which are {quoted(active.tags.names)}; "
                "`tagwatch inspect` shows what it has"
            )
        chosen = msgspec.structs.replace(recipe, ignore=(*recipe.ignore, *self.given.ignore))
        history = export.history(choose_tags(chosen, export.names, strict=False).names)
        history = replace(history, warnings=(*history.warnings, *check_history(history, active)))
        return prepare(history, recipe, strict=False).given
