from playwright.sync_api import expect

from tests.receivers import MailServer, Webhook, text_of
from tests.service.console.locators import banner, button, panel

PASSWORD = "p@ss w/rd%41&+#?:"


def fill(form, **fields):
    for label, text in fields.items():
        form.get_by_label(label.replace("_", " "), exact=True).fill(text)


def test_a_mail_receiver_is_added_tested_and_put_right(plant, new_page):
    page = new_page(refusals=True)
    form = page.get_by_role("dialog")
    receivers = panel(page, "Receivers")
    for asset in ("boiler <b>1</b>", "mill"):
        plant.add(asset)
    page.goto(plant.address(page="notifications"))
    expect(receivers).to_contain_text("sends no messages yet")

    with MailServer(login=("shift@example.com", PASSWORD)) as mail:

        def give_mail(password):
            form.get_by_label("E-mail").check()
            fill(form, To="a+b@example.com", From="tagwatch@example.com", User_name="shift@example.com")
            fill(form, Mail_server=f"127.0.0.1:{mail.port}", Password=password)
            form.get_by_label("Encryption").select_option(label="None")

        button(page, "Add a receiver").click()
        fill(form, Name="<i>Day</i> shift", Address_for_links="http://plant:8000/#/alarms")
        give_mail("wrong")
        form.get_by_label("Chosen ones").check()
        form.get_by_label("boiler <b>1</b>").check()
        button(form, "Add").click()
        expect(receivers).to_contain_text("1 asset: boiler <b>1</b>.")

        button(receivers, "Send a test").click()
        expect(receivers.get_by_role("status")).to_contain_text("does not accept the user name or password")
        expect(banner(page)).to_contain_text("Notifications are not reaching <i>Day</i> shift")

        button(receivers, "Change").click()
        give_mail(PASSWORD)
        button(form, "Save").click()
        expect(form).to_have_count(0)
        button(receivers, "Send a test").click()
        expect(receivers).to_contain_text("Working")
    [test] = mail.messages
    assert (test["To"], text_of(test).split()[-1]) == ("a+b@example.com", "http://plant:8000/")
    expect(receivers).to_contain_text("1 asset: boiler <b>1</b>.")


def test_a_refused_url_is_explained_and_a_saved_one_is_never_shown(plant, new_page):
    page = new_page(refusals=True)
    form = page.get_by_role("dialog")
    page.goto(plant.address(page="notifications"))
    button(page, "Add a receiver").click()
    form.get_by_label("Teams, Slack or another").check()
    fill(form, Name="Hook", Apprise_URL="syslog://")
    page.keyboard.press("Enter")
    expect(form.get_by_role("alert")).to_contain_text("only to `tagwatch serve --notify`")

    with Webhook() as hook:
        fill(form, Apprise_URL=hook.url)
        page.keyboard.press("Enter")
        expect(panel(page, "Receivers")).to_contain_text("Not tried yet")
        button(page, "Change").click()
        assert "s3cr3t" not in page.content()
        form.get_by_label("Also say when an alarm clears").check()
        button(form, "Save").click()
        expect(panel(page, "Receivers")).to_contain_text("Also when an alarm clears.")
        button(page, "Send a test").click()
        assert hook.wait_for(1)[0]["title"] == "tagwatch: a test"
    button(page, "Remove").click()
    button(form, "Remove").click()
    expect(panel(page, "Receivers")).to_contain_text("sends no messages yet")
