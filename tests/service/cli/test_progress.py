"""Long commands show each stage on a terminal, and nothing of it anywhere else."""

import os
import pty
import subprocess
from contextlib import suppress

from tests.service.retraining.mill import DAY, TRAINED, history, write_export
from tests.support import TAGWATCH, cli, environment


def on_a_terminal(*arguments, cwd):
    """What a pseudo-terminal on standard error was sent. Standard output goes to a file."""
    screen, line = pty.openpty()
    with (cwd / "out").open("wb") as out:
        settings = environment(TERM="xterm", COLUMNS=200)
        process = subprocess.Popen(
            [*TAGWATCH, *map(str, arguments)], stdout=out, stderr=line, cwd=cwd, env=settings
        )
    os.close(line)
    sent = b""
    with os.fdopen(screen, "rb", 0) as terminal, suppress(OSError):  # Linux ends with an error.
        while chunk := terminal.read(2**16):
            sent += chunk
    assert process.wait() == 0, sent
    assert b"\x1b[?25l" not in (cwd / "out").read_bytes()
    return sent.decode()


def test_each_long_stage_is_named_on_a_terminal(own_store, tmp_path):
    place = "--redis-url", own_store.url, "--data-dir", own_store.data_dir
    write_export(tmp_path / "a.csv", history())
    write_export(tmp_path / "b.csv", history(TRAINED, 3 * DAY))
    (tmp_path / "tags.csv").write_text("asset,tag\nmill [b],*\n")
    mill = "--asset", "mill [b]", *place
    stages = {
        ("inspect", "a.csv", "--write-tag-list", "t.csv"): [
            "Reading",
            "Looking at each tag",
            "Grouping tags",
        ],
        ("train", "a.csv", "--plant", "tags.csv", *place): ["Training mill [b] (1 of 1)", "Storing", "99%"],
        ("retrain", "b.csv", *mill): ["reading the exports", "archiving the exports", "mill [b]: training"],
        ("archive", "export", "--out", "c.csv", *mill): ["Exporting", "99%"],
        ("archive", "backup", *place): ["Backing up", "99%"],
    }
    for command, titles in stages.items():
        shown = on_a_terminal(*command, cwd=tmp_path)
        assert [title for title in titles if title not in shown] == [], command


def test_no_progress_reaches_a_log_even_if_colour_is_forced(tmp_path):
    write_export(tmp_path / "a.csv", history())
    done = cli("inspect", "a.csv", cwd=tmp_path, FORCE_COLOR=1, TERM="xterm")
    assert done.stderr == ""
    assert "2,016 samples" in done.stdout
