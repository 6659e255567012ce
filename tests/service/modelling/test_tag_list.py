import csv
import gzip
import io
import unicodedata

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.model.recipe import Recipe
from tagwatch.modelling.taglist import read_tag_list
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.patterns import TagNames

ROWS = [
    ["asset", "tag", "description", "unit", "role", "off"],
    ["Fan 1", "FAN1_*", "", "", "", "FAN1_RUN == 0"],
    ["Fan 1", "FAN1_TEMP", "Bearing, drive end; outer", "°C", "", ""],
    ["Kühler 2", "0101", "Zulauf", "m³/h", "", ""],
    ["Fan 1", "AMBIENT", "", "", "context", ""],
    ["Fan 1", "FAN1_SPARE", "", "", "ignore", ""],
]
NAMES = TagNames(["FAN1_TEMP", "FAN1_RUN", "FAN1_SPARE", "0101", "AMBIENT"])


def text(rows=ROWS, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


def workbook(rows):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        book.add_worksheet("Read me").write(0, 0, "Kept by maintenance")
        sheet = book.add_worksheet("Tags")
        for number, row in enumerate(rows):
            sheet.write_row(number + 2, 1, row)
    return out.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "tags.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_tag_list(path, ReadOptions(**options))

    return read


SAVED = {
    "plain": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "unicode text": text(delimiter="\t").encode("utf-16"),
    "german": text(delimiter=";").encode("cp1252"),
    "declared delimiter": "sep=;\r\n" + text(delimiter=";"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "old mac": text(lineterminator="\r"),
    "capitals": text([[" Asset ", "TAG", "Description", "Units", "ROLE", "Off"], *ROWS[1:]]),
    "other order": text([row[::-1] for row in ROWS]),
    "title and blank rows": text([["Tag list, 2026"], [], *ROWS[:3], [""] * 6, *ROWS[3:]]),
    "padded": text([[f" {cell}\xa0" for cell in row] + ["", ""] for row in ROWS]),
    "header again": text([*ROWS[:3], ROWS[0], *ROWS[3:]]),
    "kept zeros": text().replace("0101", '="0101"'),
    "accents apart": unicodedata.normalize("NFD", text()),
    "gzip": gzip.compress(text().encode(), mtime=0),
    "workbook": workbook(ROWS),
}


@pytest.mark.parametrize("form", SAVED)
def test_it_reads_the_same_however_it_was_saved(read, form):
    fan, cooler = read(SAVED[form]).assets
    assert (fan.name, cooler.name) == ("Fan 1", "Kühler 2")
    assert fan.recipe(NAMES) == Recipe(
        tags=("FAN1_*", "FAN1_TEMP"), context=("AMBIENT",), ignore=("FAN1_SPARE",), off="FAN1_RUN == 0"
    )
    assert fan.descriptions(NAMES) == {"FAN1_TEMP": TagInfo("Bearing, drive end; outer", "°C")}
    assert cooler.descriptions(NAMES) == {"0101": TagInfo("Zulauf", "m³/h")}


def test_the_exports_code_page_is_the_lists_too(read):
    assets = read("asset,tag\n风机,轴承温度\n".encode("gbk"), encoding="gbk").assets
    assert (assets[0].name, assets[0].recipe().tags) == ("风机", ("轴承温度",))


def test_a_later_row_adds_to_an_earlier_one(read):
    (fan,) = read(
        "asset,tag,description,unit,off\n"
        "Fan 1,FAN1_*,Fan,°C,FAN1_RUN == 0\n"
        "fan  1,FAN1_TEMP,Bearing,,< 5\n"
        "Fan 1,,,,FAN1_RUN == 0\n"
    ).assets
    assert fan.descriptions(NAMES)["FAN1_TEMP"] == TagInfo("Bearing", "°C")
    assert fan.recipe().off == 'FAN1_RUN == 0 or "FAN1_TEMP" < 5'


@pytest.mark.parametrize(
    ("typed", "meant"), [("A < 2,5 or B > -0,25", "A < 2.5 or B > -0.25"), ("A < 2,500",) * 2]
)
def test_an_off_condition_may_have_a_decimal_comma_where_that_is_clear(read, typed, meant):
    assert read(f"asset;tag;off\nFan;A;{typed}\n").assets[0].recipe().off == meant


def test_what_is_common_is_added_but_an_own_off_condition_stands(read):
    fan, cooler = read(text()).assets
    common = Recipe(context=("LOAD",), ignore=("*_OLD",), off="LOAD < 1", alarm_budget="2/month")
    own = fan.recipe(None, common)
    assert (own.context, own.ignore) == (("LOAD", "AMBIENT"), ("*_OLD", "FAN1_SPARE"))
    assert (own.off, own.alarm_budget) == ("FAN1_RUN == 0", "2/month")
    assert cooler.recipe(None, common).off == "LOAD < 1"


def test_merged_cells_give_their_asset_to_the_rows_below(read):
    assets, warnings = read("asset,tag\nFan,A\n,B\nPump,C\n,D\n")
    assert [each.recipe().tags for each in assets] == [("A", "B"), ("C", "D")]
    assert "the asset named above was taken for 2 rows" in warnings[0]


def test_otherwise_a_row_with_no_asset_belongs_to_none(read):
    assets, warnings = read("asset,tag\nFan,A\nFan,B\n,SPARE\n")
    assert assets[0].recipe().tags == ("A", "B")
    assert "passed over 1 row with no asset, first on line 4" in warnings[0]


def test_a_misspelt_column_is_named_but_a_note_is_not(read):
    (warning,) = read("asset,tag,rolle,note\nFan,A,ignore,ask Monday\n").warnings
    assert "passed over 'rolle';" in warning


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Fan,FAN1_TEMP,contxt,", "line 3: the role is 'contxt'"),
        ("Fan,FAN1_TMP,,", "line 3: 'FAN1_TMP' matches no tag; near it are 'FAN1_TEMP'"),
        ("Fan,FAN1_TEMP,,stopped", "line 3: cannot read the off condition"),
        ("Fan,,context,", "line 3: there is no tag"),
        ("Fan,AMBIENT,context,", "no tag to watch"),
        ("..,FAN1_TEMP,,", "cannot be part of a URL"),
    ],
)
def test_a_mistake_is_only_its_own_assets(read, row, message):
    good, bad = read(f"asset,tag,role,off\nCooler,0101,,\n{row}\n").assets
    assert good.recipe(NAMES).tags == ("0101",)
    with pytest.raises(InputError, match=message):
        bad.recipe(NAMES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("name,unit\nA,bar\n", "needs a header with 'asset' and 'tag', and its first row has 'name', 'unit'"),
        ("asset,tag\n", "no row of the tag list names an asset"),
        ("asset,tag,tag\nFan,A,B\n", "two columns are called 'tag'"),
        ("asset,tag,description\nFan,A,Bearing, outer\n", "line 2 has more cells than the header"),
        ('asset,tag\nFan,"A\nFan,B\n', "line 2 opens a quote"),
    ],
)
def test_a_file_that_is_no_list_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(st.text(st.sampled_from('ab,;"\t\n=*[ '), max_size=40))
def test_any_rows_give_a_recipe_or_a_message(tmp_path_factory, body):
    path = tmp_path_factory.getbasetemp() / "any-tags.csv"
    path.write_text(f"asset,tag,role,off\n{body}")
    try:
        recipes = [asset.recipe(TagNames(["a", "b"])) for asset in read_tag_list(path).assets]
    except InputError as error:
        is_sound = path.name in str(error)
    else:
        is_sound = all(recipe.tags for recipe in recipes)
    assert is_sound


def test_a_code_fence_around_the_list_is_no_asset(tmp_path):
    (tmp_path / "tags.csv").write_text(f"```csv\n{text()}```\n", encoding="utf-8")
    assert [each.name for each in read_tag_list(tmp_path / "tags.csv").assets] == ["Fan 1", "Kühler 2"]
