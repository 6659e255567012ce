from tagwatch.onboarding.desk import Desk
from tagwatch.onboarding.draft import Choices
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.store.address import Address
from tagwatch.store.catalog import Catalog
from tagwatch.store.session import use_store
from tests import pump


def test_a_view_knows_of_the_name_that_was_chosen_while_it_was_made(own_store, tmp_path, monkeypatch):
    own_store.publish("taken", pump.model())
    folder, existing = DraftFolder.create(tmp_path), Catalog.existing

    async def while_a_person_types(catalog, names):
        with folder.changing() as draft:
            draft.plan(1).choices = Choices(name="taken")
        return await existing(catalog, names)

    monkeypatch.setattr(Catalog, "existing", while_a_person_types)
    brief = use_store(
        Address(own_store.url), lambda redis: Desk(folder, redis).view(lambda viewer: viewer.brief(1))
    )
    assert (brief.name, brief.exists) == ("taken", True)
