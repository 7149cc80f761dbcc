"""Headless Chromium, which reaches one address and no other."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

import pytest
from playwright.sync_api import Page, sync_playwright

PATIENCE_SECONDS = 300
_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@dataclass
class Visit:
    page: Page
    errors: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)


def find_browser():
    if found := next(filter(None, map(shutil.which, _NAMES)), None):
        return found
    reason = f"no browser: none of {', '.join(_NAMES)} is on PATH"
    return (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@contextmanager
def browsing(executable, within):
    """A page whose requests are aborted unless their address starts with `within`."""

    def route(asked):
        if asked.request.url.startswith(within):
            asked.continue_()
        else:
            visit.refused.append(asked.request.url)
            asked.abort()

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=_FLAGS) as browser,
    ):
        context = browser.new_context(viewport={"width": 1600, "height": 1000})
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        context.route("**/*", route)
        visit = Visit(page := context.new_page())
        page.on("pageerror", lambda error: visit.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and visit.errors.append(line.text))
        yield visit
