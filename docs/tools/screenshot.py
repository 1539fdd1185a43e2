"""Runs `shortlist demo`, and saves what its page shows as docs/page.png. It needs Chromium.

Usage: python -m docs.tools.screenshot
"""

import re
import tempfile
from pathlib import Path

from playwright.sync_api import Page

from tests.support.browser import chromium
from tests.support.processes import COMMAND, Process
from tests.support.waiting import wait_for

PICTURE = Path(__file__).parents[1] / "page.png"
SIZE = {"width": 1360, "height": 1010}


def pose(page: Page) -> None:
    """Pin a product, ask about one that the cap keeps out, and catch a member as it arrives."""
    page.locator("#members > li").nth(3).get_by_role("button", name="Pin").click()
    page.mouse.move(0, 0)
    page.locator("#history > li").nth(11).wait_for()
    page.locator("#chart").get_by_text(re.compile(r"[3-9]\d seconds|minutes")).wait_for()
    page.locator("#why-id").fill("northpeak-tent")
    page.locator("#why-id").press("Enter")
    page.locator("#why-id").blur()
    page.locator("#why-answer .verdict").wait_for()
    page.locator("#members > .departed").first.wait_for(state="detached")
    page.locator("#members > .arrived").first.wait_for()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        demo = Process(
            [*COMMAND, "demo", "--seconds", 600, "--rate", 500], Path(folder, "demo"), {}
        )
        try:
            address = wait_for(lambda: re.search(r"Page: +(\S+)", demo.log), timeout=300)[1]
            page = browser.new_page(viewport=SIZE, device_scale_factor=1.5)
            page.set_default_timeout(300_000)
            page.goto(address)
            pose(page)
            page.screenshot(path=PICTURE, animations="disabled")
        finally:
            demo.stop()


if __name__ == "__main__":
    main()
