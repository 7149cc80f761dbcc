"""The body that each chat service gets, and webhooks that keep a sensor waiting."""

import threading

import pytest
from pydantic import SecretStr

from gridwright_pipelines.automation import webhook
from gridwright_pipelines.automation.alerts import AlertKind, incident
from gridwright_pipelines.automation.payloads import format_of
from tests.pipelines.today import LiveSite

ALERT = incident(1, "farm", AlertKind.RUN_FAILED, None, "x" * 5000).alert
TEAMS_PATH = "/workflows/0a1b/triggers/manual/paths/invoke?api-version=1&sig=s"


def broken_site(folder, **operation):
    return LiveSite(folder, name=folder.name, method="none", operation=operation).path


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("https://discord.com/api/webhooks/123/abc-d_e", "discord"),
        ("https://discordapp.com/api/v10/webhooks/123/abc?thread_id=4", "discord"),
        ("https://discord.com/api/webhooks/123/abc/slack", "plain"),
        (f"https://prod-1.westeurope.logic.azure.com:443{TEAMS_PATH}", "teams"),
        (f"https://a.environment.api.powerplatform.com/powerautomate/direct{TEAMS_PATH}", "teams"),
        ("https://hooks.slack.com/services/T0/B0/abc", "plain"),
        ("https://home.example/api/webhook/abc", "plain"),
    ],
)
def test_a_service_is_recognised_from_the_text_of_its_url(url, expected):
    assert format_of(url) == expected


def test_discord_gets_content_within_its_limit(hook):
    hook.status = 204
    webhook.post(SecretStr(f"{hook.url}/api/webhooks/1/abc"), ALERT)
    (body,) = hook.received
    assert body["content"].startswith("farm: xxx")
    assert len(body["content"]) <= 2000


def test_teams_gets_an_adaptive_card(hook):
    webhook.post(SecretStr(hook.url + TEAMS_PATH), ALERT)
    ((attachment,),) = (body["attachments"] for body in hook.received if body["type"] == "message")
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    card = attachment["content"]
    assert (card["type"], card["body"][0]["text"]) == ("AdaptiveCard", ALERT.text)


@pytest.mark.parametrize(
    ("stated", "keys"),
    [("discord", {"content", "allowed_mentions"}), ("slack", {"text", "site", "day", "kind"})],
)
def test_a_stated_format_overrules_the_url(daemon, hook, tmp_path, stated, keys):
    daemon.start(broken_site(tmp_path / "a", webhook=hook.url + TEAMS_PATH, webhook_format=stated))
    daemon.tick("site_files")
    assert [set(body) for body in hook.received] == [keys]


def test_seven_broken_sites_and_a_silent_webhook_take_several_short_ticks(
    daemon, hook, tmp_path, monkeypatch
):
    hook.answering.clear()
    monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 0.2)
    posted, post = [], webhook.post

    def counted(url, alert, webhook_format):
        posted.append(alert.site)
        post(url, alert, webhook_format)

    monkeypatch.setattr(webhook, "post", counted)
    daemon.start(*(broken_site(tmp_path / name, webhook=hook.url) for name in "abcdefg"))
    for _ in range(9):
        before = len(posted)
        daemon.tick("site_files")
        # Six such posts would use up Dagster's minute.
        assert len(posted) - before <= 2
    assert posted == list("abcdefg")


def test_a_post_that_outlasts_every_timeout_is_given_up(hook, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 0.05)
    monkeypatch.setattr(webhook, "_send", lambda *_: released.wait())
    with pytest.raises(webhook.DeliveryError, match="no answer"):
        webhook.post(SecretStr(hook.url), ALERT)
    released.set()
