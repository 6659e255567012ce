"""Which URLs the browser may give, what stays secret, and that users' text stays text."""

import asyncio
import inspect
import re
from pathlib import Path

import pytest
from apprise.plugins import N_MGR
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from tagwatch.errors import FormatError, InputError
from tagwatch.notify import composing, news, services
from tagwatch.notify.allowed import NETWORK_SCHEMES, check_arguments
from tagwatch.notify.folder import load_receivers
from tagwatch.notify.message import Line, Message
from tagwatch.notify.receiver import Receiver
from tagwatch.notify.sending import read_url, send
from tests.receivers import MailServer, text_of
from tests.support import ROOT

TEAMS = "https://prod-1.westeurope.logic.azure.com:443/workflows/0a1b/triggers/manual/paths/invoke?sig=s3cr3t"
SLACK = "https://hooks.slack.com/services/T0000/B0000/s3cr3t"
HOSTILE = "<!channel> @all <b>x</b> [here](http://elsewhere) *b* `c` _i_\r\nBcc: x@example.com =?utf-8?q?x?="


def sent(url, message):
    return asyncio.run(send(url, message, is_trusted=False))


# These URLs are only read. Nothing is sent to them.
@pytest.mark.parametrize(
    "url",
    [
        *(f"{scheme}://" for scheme in ("syslog", "SysLog", "dbus", "gnome", "macosx", "windows", "blink1")),
        "cups://localhost/printer",
        "fcm://project/device?keyfile=key.json",
        "vapid://me@example.com",
        f"{TEAMS}&template=card.json",
        f"{SLACK}?template=card.json",
        "slack://T0000/B0000/s3cr3t?TEMPL%41TE=card.json",
        "discord://1234/s3cr3t?x=1;template=card.json",
        "tgram://123456:s3cr3t/1?template=card.json",
        *(
            f"mailto://me:s3cr3t@example.com?{each}"
            for each in ("pgppub=k", "pgpprv=k", "pgp=sign", "wkd=yes")
        ),
        "deltachat://me:s3cr3t@example.com/you@example.com?pgpprv=k",
    ],
)
def test_what_acts_on_this_computer_or_reads_its_files_is_refused(url):
    with pytest.raises(InputError, match="only to `tagwatch serve --notify`") as refusal:
        services.load(url, is_trusted=False)
    assert "s3cr3t" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "scheme"),
    [(TEAMS, "workflow"), (SLACK, "slack"), ("sendgrid://key:me@example.com?template=d-1", "sendgrid")],
)
def test_a_network_service_is_known_also_by_its_own_address(url, scheme):
    assert services.load(url, is_trusted=False)[1] == scheme


def test_a_flag_may_name_what_the_browser_may_not():
    assert services.load("syslog://", is_trusted=True)[1] == "syslog"


@pytest.mark.parametrize(
    ("url", "advice"),
    [
        ("https://plant/s3cr3t", "write jsons://"),
        ("s3cr3t", "begins with"),
        ("slack://s3cr3t", "takes forms"),
    ],
)
def test_a_url_that_makes_no_sense_is_explained_but_not_quoted(url, advice):
    with pytest.raises(InputError, match=advice) as refusal:
        services.load(url, is_trusted=False)
    assert "s3cr3t" not in str(refusal.value)


def test_no_allowed_service_of_the_installed_apprise_has_an_unguarded_way_to_this_computer():
    """So that an upgrade which adds one is noticed."""
    opens_files = set()
    for scheme in NETWORK_SCHEMES:
        source = Path(inspect.getfile(N_MGR[scheme])).read_text()
        assert not re.search(r"subprocess|AF_UNIX|ctypes|import (dbus|gi|syslog)\b", source), scheme
        for argument in re.findall(r"self\.(\w+) = AppriseAttachment\(", source):
            opens_files.add(scheme)
            with pytest.raises(InputError):
                check_arguments({"schema": scheme, argument: "file"})
    assert {"slack", "workflows"} <= opens_files


def test_a_name_stays_text_in_a_mail():
    with MailServer() as mail:
        assert sent(mail.url, composing.message_of(news.unwatched(HOSTILE, HOSTILE), "http://plant")).is_taken
    [got] = mail.messages
    one_line = HOSTILE.replace("\r\n", " ")
    assert got["Subject"].replace("\u200b", "") == f"{one_line} is not being watched"
    assert (got["Bcc"], got.get_content_type()) == (None, "text/plain")
    assert text_of(got).splitlines()[0] == one_line


def test_a_name_stays_text_in_a_chat(hook):
    message = composing.message_of(news.unwatched(HOSTILE, HOSTILE, alarm=2), "http://plant")
    assert sent(f"mmost://127.0.0.1:{hook.port}/token", message).is_taken
    *text, link = hook.messages[0]["text"].splitlines()
    assert not re.search(r"[<>*`\[]|@\w|\b_", " ".join(text))
    assert re.fullmatch(r"http://plant/#/assets/[\w%.-]+/alarms/2", link)


@pytest.mark.parametrize(
    ("form", "link"), [("markdown", "[Open](http://plant/)"), ("html", '<a href="http://plant/">Open</a>')]
)
def test_a_service_that_takes_markup_gets_one_link_and_no_other_markup(hook, form, link):
    assert sent(f"{hook.url}?format={form}", composing.trial_message(HOSTILE, "http://plant")).is_taken
    text, found, _ = hook.messages[0]["message"].partition(link)
    assert found
    assert not re.search(r"[<>*`\[\\]", text)


@given(
    st.text("<>[]()*_`~|\\@#&:!-+.1a; \r\n\u202e", min_size=1), st.sampled_from(["markdown", "html", "chat"])
)
def test_no_text_becomes_markup(text, form):
    message = Message(text, "info", (Line(text),))
    for written in (message.heading(form), message.body(form, 1000)):
        assert not re.search(r"[\r\n<>\u202e]|@\w", written)
        tokens = MarkdownIt().enable("strikethrough").parse(written)
        kinds = {each.type for token in tokens for each in token.children or [token]}
        assert kinds <= {"paragraph_open", "text", "paragraph_close"}


@pytest.mark.parametrize("form", ["markdown", "chat"])
def test_an_ordinary_sentence_is_left_alone(form):
    text = "Looks like wear: Bearing temp (TT_101.PV) is 70.2 °C, since 2026-01-05 08:00:00 UTC."
    assert Message("", "info", (Line(text),)).body(form, 1000) == text


def test_a_digest_is_cut_to_the_room_that_a_service_has():
    digest = composing.digest_of(
        [news.unwatched(f"fan {n}", "It is silent.") for n in range(30)], 0, "http://p"
    )
    body = digest.body("chat", 400)
    assert len(body) <= 400
    assert body.endswith(f"And {30 - body.count('is not being watched')} more.")


def test_one_wrong_address_does_not_make_the_others_get_it_again_and_again():
    with MailServer(unknown=["gone@example.com"]) as mail:
        outcome = sent(
            f"{mail.url},gone@example.com&wait=0", composing.trial_message("shift", "http://plant")
        )
    assert [each["To"] for each in mail.messages] == ["engineer@example.com"]
    assert outcome.is_taken
    assert "only some of its addresses took the message" in outcome.trouble


def test_an_address_that_apprise_would_leave_out_is_refused():
    with pytest.raises(InputError, match="not well formed"):
        asyncio.run(
            read_url("mailto://127.0.0.1?from=a@example.com&to=b@example.com,c@plant", is_trusted=False)
        )


def test_a_failure_is_named_even_if_the_url_calls_the_service_optional(hook):
    hook.stop()
    outcome = sent(f"{hook.url}?optional=yes", composing.trial_message("shift", "http://plant"))
    assert (outcome.is_taken, outcome.trouble) == (False, "the server refuses the connection")


def test_the_copy_of_the_receivers_is_read_and_a_newer_one_refused():
    document = (ROOT / "tests/fixtures/receivers-v1/receivers.json").read_bytes()
    assert load_receivers(document) == [
        Receiver(
            id="0a1b2c3d",
            name="Day shift",
            service="JSON",
            scheme="json",
            url="json://127.0.0.1:1/hook",
            assets=("boiler*",),
            clearing=True,
            console_url="http://plant:8000",
        )
    ]
    with pytest.raises(FormatError, match="tagwatch-receivers version 2"):
        load_receivers(document.replace(b'"format_version":1', b'"format_version":2'))
