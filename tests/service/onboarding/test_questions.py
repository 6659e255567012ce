import ast
import io
import re
from dataclasses import fields
from pathlib import Path

import msgspec
import pytest
import xlsxwriter

import tagwatch.history
from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.model.recipe import Reading
from tagwatch.onboarding.questions import all_options, read_options
from tagwatch.onboarding.wording import plain

FLAG = re.compile(r"--[a-z]")
HISTORY = Path(__file__).parents[1] / "history"
UNCLEAR_DATES = "time,temp\n01/02/2026 08:00:00,1.5\n01/02/2026 08:00:05,2.5\n01/02/2026 08:00:10,3.5\n"


def rows(header, row, count=40):
    return "\n".join(
        [header, *(row(f"2026-01-15 08:{i // 12:02}:{i % 12 * 5:02}", i) for i in range(count)), ""]
    )


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for title, name in sheets.items():
            book.add_worksheet(title).write_column(0, 0, [name, 1.5, 2.25, 0.75, 3.5])
    return content.getvalue()


def offered(question):
    return {option.name: [choice.value for choice in option.choices] for option in question.options}


def has_flag(view):
    return FLAG.search(msgspec.json.encode(view).decode())


@pytest.mark.parametrize(
    ("content", "option", "answer"),
    [
        (UNCLEAR_DATES, "date_order", "mdy"),
        (workbook(Fan="speed", Pump="flow"), "sheet", "Pump"),
        (rows("time;a", lambda time, i: f"{time};{('1,234', '1.5', '2,5')[i % 3]}"), "decimal", ","),
        (rows("time,a,b", lambda time, i: f"{time[:-3]},{i}.5,{i % 7}.5"), "period", "5 s"),
        (rows("time,a", lambda time, i: f"noon {i},{i}.5"), "time_columns", ("none",)),
    ],
    ids=["dates", "sheet", "decimal", "seconds", "no times"],
)
def test_what_the_reader_cannot_settle_is_asked_and_the_answer_settles_it(bench, content, option, answer):
    asked = bench.upload("export", content).read()
    assert (asked.state, has_flag(asked)) == ("question", None)
    assert asked.question.text.startswith("export")
    assert (answer[0] if isinstance(answer, tuple) else answer) in offered(asked.question)[option]
    assert bench.read(**{option: answer}).state == "done"
    assert bench.files() == ["file", "read"]


def test_a_warning_offers_its_option_and_goes_once_that_is_answered(bench):
    bench.upload("dcs.csv", (HISTORY / "examples" / "made_dcs_gbk.csv").read_bytes())
    (warning,) = bench.read().understood.warnings
    assert "gbk" in offered(warning)["encoding"]
    understood = bench.read(encoding="gbk").understood
    assert understood.warnings == []
    assert {option.name: option.value for option in understood.options if option.value} == {"encoding": "gbk"}


@pytest.mark.parametrize(
    ("option", "answer"),
    [
        ("timezone", "Mars/Olympus"),
        ("encoding", "morse"),
        ("delimiter", "::"),
        ("header_row", "900"),
        ("layout", "pairs"),
        ("label", "nothing"),
        ("tag_columns", ("tmp",)),
        ("time_columns", ("tmp",)),
        ("ignore", ("tmp",)),
        ("ignore", ("x*",)),
        ("two_valued", ("tmp",)),
    ],
)
def test_a_wrong_answer_is_asked_for_again(bench, option, answer):
    asked = bench.upload("a.csv", rows("temp,time", lambda time, i: f"{i}.5,{time}")).read(**{option: answer})
    assert (asked.state, has_flag(asked)) == ("question", None)
    assert [(each.name, each.value) for each in asked.question.options] == [(option, answer)]


def test_a_file_that_no_answer_can_mend_fails_under_its_own_name(bench):
    failed = bench.upload("photo.pdf", b"%PDF-1.7 and so on").read()
    assert failed.state == "failed"
    assert failed.error.startswith("photo.pdf: this is a binary file")


@pytest.mark.parametrize(
    "answers",
    [{"colour": "red"}, {"period": "soon"}, {"date_order": "ydm"}, {"sheet": ("a",)}, {"header_row": "-1"}],
)
def test_an_answer_of_the_wrong_form_is_refused_in_plain_words(answers):
    with pytest.raises(InputError) as raised:
        read_options(answers)
    assert not FLAG.search(str(raised.value))


def test_every_reading_option_that_a_recipe_keeps_can_be_answered():
    options = all_options({}, ["a"], ["a"])
    given = read_options({each.name: each.choices[-1].value if each.choices else "a" for each in options})
    assert [name for name in Reading.__struct_fields__ if not getattr(given, name)] == []


@pytest.mark.parametrize("path", sorted(HISTORY.glob("*/*.csv")), ids=lambda path: path.name)
def test_no_export_makes_the_page_name_a_flag_or_the_servers_folder(bench, tmp_path, path):
    shown = msgspec.json.encode(bench.upload(path.name, path.read_bytes()).read()).decode()
    assert not FLAG.search(shown)
    assert str(tmp_path) not in shown


def test_the_reader_names_a_flag_only_in_advice_that_comes_with_its_option():
    known, checked = {field.name for field in fields(ReadOptions)}, 0
    for path in Path(tagwatch.history.__file__).parent.glob("*/*.py"):
        for call in (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)):
            name = ast.unparse(call.func)
            if call.args and name.endswith(("notes.warn", "notes.error", "Error", "Doubt.of")):
                assert not FLAG.search(ast.unparse(call.args[0])), f"{path}:{call.lineno}"
                if any(FLAG.search(ast.unparse(advice)) for advice in call.args[1:]):
                    options = {keyword.arg for keyword in call.keywords} - {None}
                    assert options, f"{path}:{call.lineno}"
                    assert options <= known, f"{path}:{call.lineno}"
                    checked += 1
    assert checked > 25


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("it is too short; export more, or raise --false-alarms", "it is too short; export more"),
        ("'a' froze; `tagwatch inspect` says when", "'a' froze"),
        ("row numbers (--continuous keeps them)", "row numbers"),
        ("left out 'a'; and '--b', 'c--d' too", "left out 'a'; and '--b', 'c--d' too"),
    ],
)
def test_advice_for_the_terminal_is_reworded_and_names_are_left_alone(text, shown):
    assert plain(text) == shown
