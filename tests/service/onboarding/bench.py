"""A draft whose jobs run in the test's own process, which spares starting one for each."""

import asyncio
import io
from dataclasses import replace

import msgspec

from tagwatch.jobs.assignment import Assignment
from tagwatch.jobs.queue import Job
from tagwatch.jobs.site import Site
from tagwatch.onboarding import uploads
from tagwatch.onboarding.draft import Choices
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.onboarding.jobs import subject_of
from tagwatch.onboarding.listing import load_tag_list
from tagwatch.onboarding.reading import read_files
from tagwatch.onboarding.snapshot import require_snapshot
from tagwatch.onboarding.training import train_plan
from tagwatch.onboarding.views import Viewer
from tagwatch.simulation import to_frame


def csv_of(history):
    return to_frame(replace(history, labels=None)).write_csv(datetime_format="%Y-%m-%dT%H:%M:%SZ")


async def chunks(*parts):
    for part in parts:
        yield part.encode() if isinstance(part, str) else part


class Bench:
    def __init__(self, work_dir, draft_id=None):
        self.site = Site(None, work_dir, None)
        self.folder = DraftFolder(work_dir, draft_id) if draft_id else DraftFolder.create(work_dir)

    @property
    def view(self):
        return Viewer(self.folder, {}, ())

    @property
    def snapshot(self):
        return require_snapshot(self.folder, self.folder.read())

    def upload(self, name, *parts, declared=0):
        asyncio.run(uploads.add_export(self.folder, name, chunks(*parts), declared))
        return self

    def read(self, **answers):
        with self.folder.changing() as draft:
            draft.answers = answers
        self._run(read_files, self.folder.id)
        return self.view.reading()

    def load_list(self, name, text):
        asyncio.run(uploads.add_tag_list(self.folder, name, chunks(text)))
        self._run(load_tag_list, self.folder.id)
        return self.view.whole()

    def choose(self, key=1, **fields):
        with self.folder.changing() as draft:
            draft.plans[key].choices = msgspec.convert({"name": "machine"} | fields, Choices)
        return self.view.asset(key)

    def train(self, key=1):
        self._run(train_plan, subject_of(self.folder.id, key))
        return self.view.asset(key).result

    def files(self):
        """The kinds of things in its folder, beside the document and the lock."""
        names = {path.name for path in self.folder.path.iterdir()} - {"draft.json", "lock"}
        return sorted(name.partition("-")[0] for name in names)

    def _run(self, function, subject):
        function(Assignment(self.site, Job("test", subject, "reading", "1", 0), b"null", io.BytesIO()))
