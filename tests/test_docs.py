"""The docs lead where they say, and name only commands, flags and files that exist."""

import re
import shlex

import pytest
import typer.main

from tagwatch.cli import app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_SOURCES = ("benchmarks", "deploy", "model", "service", "tests")
_TEXT = {".py", ".js", ".html", ".yml", ".json", ".sh", ".conf", ".env", ".service", ".java"}
_FENCED = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)


def prose(page):
    return _FENCED.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    return [link for link in re.findall(r"\]\((\S+?)\)", prose(page)) if "://" not in link]


def leads_somewhere(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchors(target).count(anchor) == 1)


def source_files():
    files = (file for folder in _SOURCES for file in (ROOT / folder).rglob("*"))
    return [file for file in files if file.suffix in _TEXT and "node_modules" not in file.parts]


def commands(command=None, name=()):
    """Each command's flags, by its words."""
    command = command or typer.main.get_command(app)
    found = {name: {"--help"}.union(*({*each.opts, *each.secondary_opts} for each in command.params))}
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, (*name, word))
    return found


def examples(page):
    """The words after `tagwatch` in each line of an example that runs it."""
    text = page.read_text().replace("\\\n", " ")
    code = "\n".join([*_FENCED.findall(text), *re.findall(r"^    .*", text, re.MULTILINE)])
    return [shlex.split(line, comments=True) for line in re.findall(r"^ *tagwatch (.+)", code, re.MULTILINE)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_to_one_heading(page):
    assert [link for link in links(page) if not leads_somewhere(link, page)] == []


def test_the_readme_lists_every_page():
    listed = {ROOT / link.partition("#")[0] for link in links(ROOT / "README.md")}
    assert set(PAGES[1:]) - listed == set()


def test_every_page_that_code_or_configuration_names_is_there():
    named = {
        (link, str(file.relative_to(ROOT)))
        for file in [*source_files(), ROOT / "docker-compose.yml", ROOT / "Dockerfile"]
        for link in re.findall(r"\bdocs/[\w-]+\.md(?:#[\w-]+)?", file.read_text(errors="replace"))
    }
    assert named
    assert [(link, file) for link, file in named if not leads_somewhere(link, ROOT / "README.md")] == []


def test_every_example_uses_a_command_and_flags_that_exist():
    known = commands()
    given = [words for page in PAGES for words in examples(page)]
    assert given
    for words in given:
        name = next((tuple(words[:count]) for count in (2, 1) if tuple(words[:count]) in known), None)
        assert name is not None, words
        flags = {flag for word in words for flag in re.findall(r"^[\[(]?(--[a-z-]+)", word)}
        assert flags <= known[name], words


def test_every_source_file_that_a_page_names_is_there():
    files = ["/" + file.relative_to(ROOT).as_posix() for file in source_files()]
    named = {name for page in PAGES for name in re.findall(r"`([\w/.-]+\.(?:py|js|sh))`", prose(page))}
    assert named
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
