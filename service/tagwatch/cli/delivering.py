"""Where `train` puts a model: in the store, in a file and in a report."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from tagwatch.cli import modelling, output
from tagwatch.cli.store import use_store
from tagwatch.errors import InputError

if TYPE_CHECKING:
    from tagwatch.jobs.site import Site
    from tagwatch.modelling.fitting import Prepared, Trained
    from tagwatch.modelling.storing import Stored


class Destination(NamedTuple):
    asset: str | None
    out: Path | None
    report: Path | None
    title: str = ""
    """What progress calls the asset, if it is one of several."""

    def doing(self, verb: str) -> str:
        return f"{verb} {self.title}".rstrip()


@dataclass(frozen=True)
class Delivery:
    """What holds for all the assets of one command."""

    site: "Site | None"
    """None if nothing is to be stored."""
    if_better: bool
    no_activate: bool
    by: str

    def fit(self, prepared: "Prepared", destination: Destination) -> "Trained":
        from tagwatch.modelling.fitting import fit
        from tagwatch.modelling.storing import find_rival

        asset, rival = destination.asset, None
        if self.if_better and self.site and asset:
            rival = use_store(self.site.address, lambda redis: find_rival(redis, asset))
        with output.progress(destination.doing("Training"), 1) as advance:
            return fit(prepared, rival, advance)

    def deliver(self, trained: "Trained", destination: Destination) -> tuple[dict[str, str], list[str]]:
        """What was done, by heading, and warnings."""
        from tagwatch.model.document import dump_model

        asset, out, report, _ = destination
        lines: dict[str, str] = {}
        warnings: list[str] = []
        if out is not None:
            output.write_file(out, dump_model(trained.model))
            lines["Written to"] = str(out)
        if self.site and asset:
            with output.progress(destination.doing("Storing"), 1) as advance:
                stored = self._store(self.site, asset, trained, advance)
            state = (
                "now active" if stored.is_active else "not activated; `tagwatch models activate` does that"
            )
            lines["Stored as"] = f"{asset} version {stored.version}, {state}"
            warnings += stored.warnings
        if report is not None:
            try:
                _write_report(report, asset or str(out), trained)
            except InputError as error:
                raise InputError(
                    f"{error}; the model is kept all the same: {'; '.join(lines.values())}"
                ) from None
            lines["Report"] = str(report)
        return lines, warnings

    def _store(
        self, site: "Site", asset: str, trained: "Trained", advance: Callable[[float], None]
    ) -> "Stored":
        from tagwatch.modelling.storing import store_version

        return use_store(
            site.address,
            lambda redis: store_version(
                redis,
                asset,
                trained.model,
                activate=trained.has_won and not self.no_activate,
                by=self.by,
                history=trained.prepared.given,
                archive_dir=site.archive_dir,
                described=trained.prepared.described,
                in_place_of=trained.rival_version,
                advance=advance,
            ),
        )


def _write_report(path: Path, subject: str, trained: "Trained") -> None:
    from dataclasses import replace

    from tagwatch.evaluation.report import render_report
    from tagwatch.monitor.delays import Delays

    prepared = trained.prepared
    warnings = tuple(dict.fromkeys((*prepared.history.warnings, *prepared.warnings)))
    history, labels = replace(prepared.history, warnings=warnings), replace(prepared.labels, warnings=())
    trace = modelling.trace(trained.model, history, Delays())
    with output.progress("Drawing the report"):
        page = render_report(subject, history, trace, labels, trained.training)
    output.write_file(path, page.encode(errors="replace"))
