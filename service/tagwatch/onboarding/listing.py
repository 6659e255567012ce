"""The job that makes a draft's assets from a plant's tag list."""

import msgspec

from tagwatch.errors import ConflictError, InputError
from tagwatch.jobs.assignment import Assignment
from tagwatch.modelling.taglist import ListedAsset, read_tag_list
from tagwatch.onboarding.choosing import conditions_of
from tagwatch.onboarding.draft import MOST_ASSETS, Caption, Choices, Plan
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.onboarding.questions import read_options
from tagwatch.onboarding.snapshot import require_snapshot
from tagwatch.onboarding.wording import plain
from tagwatch.sampling.patterns import TagNames


def load_tag_list(assignment: Assignment) -> None:
    folder = DraftFolder(assignment.site.work_dir, assignment.job.subject)
    draft = folder.read()
    if draft.tag_list is None:
        raise ConflictError("the draft has no tag list")
    upload, names = draft.tag_list.upload, require_snapshot(folder, draft).names
    assignment.stage("Reading", 0, 1)
    listed, warnings = read_tag_list(folder.path / upload.id, read_options(draft.answers), upload.name)
    if len(listed) > MOST_ASSETS:
        raise InputError(f"{upload.name} names {len(listed):,} assets, and a draft takes {MOST_ASSETS:,}")
    plans, mistakes = [], []
    for asset in listed:
        try:
            plans.append(Plan(_choices(asset, names)))
        except InputError as error:
            mistakes.append(f"{asset.name!r:.300} was passed over: {error}")
    if not plans:
        raise InputError(mistakes[0])
    with folder.changing() as now:
        if now.tag_list is not None and now.tag_list.upload == upload:
            now.plans = dict(enumerate(plans, start=1))
            now.tag_list.warnings = (*mistakes, *map(plain, warnings))


def _choices(asset: ListedAsset, names: TagNames) -> Choices:
    """A pattern that matches nothing is kept, since the page shows it and lets it be mended."""
    recipe = asset.recipe()
    choices = Choices(
        name=asset.name,
        tags=recipe.tags,
        ignore=recipe.ignore,
        context=recipe.context,
        off=conditions_of(recipe.off),
        descriptions={tag: Caption(*info) for tag, info in asset.descriptions(names).items()},
    )
    try:
        return msgspec.json.decode(msgspec.json.encode(choices), type=Choices)  # Which checks the limits.
    except msgspec.ValidationError as error:
        raise InputError(f"its rows do not fit: {error}") from None
