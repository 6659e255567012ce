"""`tagwatch inspect`: what was understood of an export."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from tagwatch.cli import modelling, output
from tagwatch.cli.flags import AsJson, option
from tagwatch.cli.reading import (
    Excluded,
    Files,
    FromTime,
    TagPatterns,
    ToTime,
    chosen_rows,
    load_calendar,
    load_export,
    reads_exports,
)
from tagwatch.errors import InputError
from tagwatch.history.notes import quoted
from tagwatch.history.options import ReadOptions

if TYPE_CHECKING:
    from tagwatch.history.table import History

_LISTED_FILES = 5
_LISTED_ROLES = 20


@reads_exports
def inspect(
    files: Files,
    options: ReadOptions,
    as_json: AsJson = False,
    tags: TagPatterns = None,
    start: FromTime = None,
    end: ToTime = None,
    exclude: Excluded = None,
    tag_list: Annotated[
        Path | None,
        option(
            "write-tag-list", "Group the tags into assets, as a start for train --plant.", metavar="TAGS.csv"
        ),
    ] = None,
) -> None:
    """Show how exports are read, and each tag's kind, range and problems."""
    from tagwatch.history.cutting import with_rows
    from tagwatch.model.recipe import Recipe
    from tagwatch.modelling.choosing import choose_tags

    modelling.check_outputs([tag_list], [*files, exclude])
    if tag_list is not None and tag_list.exists():
        raise InputError(f"{tag_list} exists, and may hold your corrections; delete it or choose a new name")
    calendar = load_calendar(options, [], start, end, exclude)
    export = load_export(files, options)
    chosen = (
        choose_tags(Recipe(tags=tuple(tags), ignore=options.ignore), export.names).names if tags else None
    )
    with output.progress("Looking at each tag"):
        history = export.history(chosen, is_last=True)
        modelling.warn(history.warnings[len(export.doubts) :])
        if chosen is not None:
            history = replace(history, ignored=tuple(each for each in history.ignored if each.name in chosen))
        history = with_rows(history, chosen_rows(history, calendar, None), options)
        report = _report(history)
    if tag_list is not None:
        with output.progress("Grouping tags"):
            report["assets"] = _write_tag_list(tag_list, history)
    if as_json:
        print(json.dumps(report, indent=2))
        return
    _print_overview(report)
    if tag_list is None:
        _print_tags(report["tags"])
    else:
        _print_assets(report["assets"], tag_list)


def _write_tag_list(path: Path, history: "History") -> list[dict[str, Any]]:
    """Returns each asset with its tags, and last any tags that have none."""
    from tagwatch.modelling.starting import suggest_assets, tag_list_csv

    suggestions = suggest_assets(history)
    output.write_file(path, tag_list_csv(suggestions, history))
    assets: dict[str, dict[str, Any]] = {}
    for each in suggestions:
        asset = assets.setdefault(each.asset, {"name": each.asset or None, "tags": [], "context": []})
        asset[each.role or "tags"].append(each.tag)
    return list(assets.values())


def _print_assets(assets: list[dict[str, Any]], path: Path) -> None:
    output.table(
        ("asset", "tags", "such as", "context"),
        [
            (
                each["name"] or "(none)",
                f"{len(each['tags']):,}",
                quoted(each["tags"]),
                quoted(each["context"]),
            )
            for each in assets
        ],
    )
    output.say(
        f"\nWritten to {path}. These are guesses: correct them, then give it to `tagwatch train --plant`."
    )


def _report(history: "History") -> dict[str, Any]:
    from tagwatch.history.profile import find_gaps, profile_tags
    from tagwatch.history.table import TagInfo
    from tagwatch.sampling.timestamps import format_timestamp

    tags = [
        vars(tag)
        | {"problems": [each._asdict() for each in tag.problems]}
        | history.info.get(tag.name, TagInfo())._asdict()
        for tag in profile_tags(history)
    ]
    for name, reason in history.ignored:
        missing = len(history.times) if reason == "no values" else 0
        unknown: dict[str, Any] = {"held": 0, "min": None, "max": None, "states": [], "problems": []}
        tags.append(
            {
                "name": name,
                "kind": "ignored",
                "missing": missing,
                **unknown,
                **TagInfo()._asdict(),
                "reason": reason,
            }
        )
    return {
        "rows": len(history.times),
        "start": format_timestamp(int(history.times[0])),
        "end": format_timestamp(int(history.times[-1])),
        "period_seconds": history.grid.period_ms / 1000,
        "gaps": [
            {"start": format_timestamp(start), "end": format_timestamp(end), "seconds": (end - start) / 1000}
            for start, end in find_gaps(history)
        ],
        "labels": None if history.labels is None else dict(Counter(label or "" for label in history.labels)),
        "files": [
            source | {"columns": [role._asdict() for role in roles]}
            for source, roles in zip(history.sources, history.roles, strict=True)
        ],
        "warnings": history.warnings,
        "tags": tags,
    }


def _print_overview(report: dict[str, Any]) -> None:
    from tagwatch.sampling.durations import duration

    lines = []
    for source in report["files"][:_LISTED_FILES]:
        lines += [
            source["file"],
            *(f"  {key:<10} {value}" for key, value in source.items() if key not in ("file", "columns")),
            *_role_lines(source["columns"]),
            "",
        ]
    if len(report["files"]) > _LISTED_FILES:
        lines += [f"and {len(report['files']) - _LISTED_FILES} more files; --json lists them all", ""]
    period = duration(report["period_seconds"] * 1000)
    lines.append(f"{report['rows']:,} samples, every {period}, from {report['start']} to {report['end']}")
    if gaps := report["gaps"]:
        longest = max(gaps, key=lambda gap: gap["seconds"])
        lines.append(
            f"gaps: {len(gaps):,}, the longest {duration(longest['seconds'] * 1000)} from {longest['start']}"
        )
    if labels := Counter(report["labels"]).most_common(20):
        lines.append("labels: " + ", ".join(f"{label or '(blank)'} ({count:,})" for label, count in labels))
    kinds = Counter(tag["kind"] for tag in report["tags"])
    lines.append("tags: " + ", ".join(f"{count:,} {kind.replace('_', '-')}" for kind, count in kinds.items()))
    output.say("\n".join(lines) + "\n")


def _role_lines(columns: list[dict[str, Any]]) -> list[str]:
    from tagwatch.history.table import Role, columns_alike

    alike = columns_alike(Role(**each) for each in columns)
    lines = [f"{role:<12}{quoted(names)}: {why}" for (role, why), names in alike.items()]
    more = [f"and {len(lines) - _LISTED_ROLES} more; --json lists them all"] * (len(lines) > _LISTED_ROLES)
    return [f"  {'' if i else 'columns':<10} {line}" for i, line in enumerate(lines[:_LISTED_ROLES] + more)]


def _print_tags(tags: list[dict[str, Any]]) -> None:
    rows = []
    for tag in tags:
        problems = tag.get("reason") or "; ".join(problem["text"] for problem in tag["problems"])
        counts = (f"{tag[key]:,}" if tag[key] else "" for key in ("missing", "held"))
        rows.append((tag["name"], tag["kind"].replace("_", "-"), _values(tag), *counts, problems))
    output.table(("tag", "kind", "values", "missing", "held", "problems"), rows)


def _values(tag: dict[str, Any]) -> str:
    if tag["states"]:
        return ", ".join(state if isinstance(state, str) else f"{state:g}" for state in tag["states"])
    if tag["min"] is None:
        return ""
    ends = " to ".join(dict.fromkeys(f"{tag[end]:g}" for end in ("min", "max")))
    return f"{ends} {tag['unit']}" if tag["unit"] else ends
