import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

FLAGS = ("gpu", "quic", "background-networking", "component-update", "sync")
LOCAL = ("http://127.0.0.1:", "file:", "blob:", "data:")


@pytest.fixture
def page(request):
    """A page with no network. It notes errors and dialogs in `problems`, and what it was refused in `outside`.

    With SCREENSHOTS naming a folder, `page.keep(name)` saves a picture there.
    """
    if (chromium := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[f"--disable-{flag}" for flag in FLAGS])
        page = browser.new_page(viewport={"width": 1800, "height": 1000})
        page.problems, page.outside = [], []

        def refuse(route):
            page.outside.append(route.request.url)
            route.abort()

        def keep(name):
            if folder := os.environ.get("SCREENSHOTS"):
                page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)

        page.keep = keep
        page.route(lambda url: not url.startswith(LOCAL), refuse)
        page.on(
            "console", lambda line: line.type == "error" and page.problems.append(f"{line.location['url']} {line.text}")
        )
        page.on("pageerror", lambda error: page.problems.append(str(error)))
        page.on("dialog", lambda dialog: (page.problems.append(dialog.message), dialog.dismiss()))
        page.set_default_timeout(90_000)
        yield page
        browser.close()
