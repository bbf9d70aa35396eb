"""A person at a real browser."""

import os
import re
from contextlib import contextmanager
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.programs import skip_unless_ci
from tests.runs.chromium import NO_BROWSER, find_chromium

SIZES = {"phone": {"width": 375, "height": 740}, "desktop": {"width": 1280, "height": 860}}
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

expect.set_options(timeout=60_000)


@contextmanager
def chromium():
    program = find_chromium() or skip_unless_ci(NO_BROWSER)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


class Visitor:
    """Set VASOMON_SCREENSHOTS to a folder to keep a picture of each screen that is checked."""

    def __init__(self, browser, url, size):
        self.url, self.size, self.errors, self.requests = url, size, [], []
        self.context = browser.new_context(viewport=SIZES[size], locale="en-GB", timezone_id="Asia/Manila")
        self.context.set_default_timeout(60_000)
        self.page = self.context.new_page()
        self.page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))

    def open(self, path="/"):
        self.page.goto(f"{self.url}/#{path}")

    def _front(self):
        dialog = self.page.locator("dialog[open]")
        return dialog.last if dialog.count() else self.page

    def fill(self, fields):
        for label, value in fields.items():
            self._front().get_by_label(label).first.fill(str(value))

    def press(self, name):
        self._front().get_by_role("button", name=name, exact=True).first.click()

    def follow(self, name):
        self.page.get_by_role("link", name=re.compile(f"^{re.escape(name)}")).first.click()

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def secret(self):
        return self.page.locator("code.secret").inner_text()

    def sign_in(self, user, path="/"):
        self.open(path)
        self.fill({"Username": user.username, "Password": user.password})
        self.press("Sign in")
        if user.otp:
            self.fill({"PIN": user.otp})
            self.press("Sign in")
            self.was_refused(401)
        expect(self.page.get_by_role("navigation", name="Main")).to_be_visible()

    def was_refused(self, status):
        """Chromium logs every 4xx, also one that the app has asked for and deals with."""
        expect(self.page.locator("button[aria-disabled]")).to_have_count(0)
        self.errors.remove(next(text for text in self.errors if f"status of {status}" in text))

    def check(self, name):
        """The screen has loaded, fits the width, and has nothing serious for axe-core."""
        expect(self.page.locator("[aria-busy], .loading")).to_have_count(0)
        expect(self.page.locator(".plot:empty")).to_have_count(0)
        if folder := os.environ.get("VASOMON_SCREENSHOTS"):
            self.page.screenshot(path=Path(folder) / f"{self.size}-{name}.png", full_page=True)
        assert self.page.locator(".failure").all_inner_texts() == [], name
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        found = Axe().run(self.page).response["violations"]
        serious = [(v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")]
        assert serious == [], name
        assert self.errors == [], name
