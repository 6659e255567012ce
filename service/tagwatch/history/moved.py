"""Keeps the import paths of the first release, when this package had no folders."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_NEW_PATHS = {
    "vocabulary": "tagwatch.sampling.vocabulary",
    "merge": "tagwatch.history.assembling.merge",
    **{name: f"tagwatch.history.spelling.{name}" for name in ("numbers", "zones")},
    **{name: f"tagwatch.history.reading.{name}" for name in ("cells", "tracks")},
    **{
        name: f"tagwatch.history.opening.{name}"
        for name in ("delimited", "encoding", "formats", "parquet", "unpack", "workbook")
    },
    **dict.fromkeys(("header", "long", "quality", "sheet", "wide"), "tagwatch.history.released"),
}


class MovedModules(MetaPathFinder, Loader):
    """Gives the module itself under its old path, and only when asked, so that `--help` stays quick."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.rpartition(".")
        return ModuleSpec(name, self) if package == __package__ and module in _NEW_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NEW_PATHS[module.__name__.rpartition(".")[2]])
