import pytest

from tests.drafts import Draft
from tests.service.onboarding.bench import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def draft(worker):
    draft = Draft(worker)
    yield draft
    draft.delete()
