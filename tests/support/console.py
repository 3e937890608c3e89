"""A real `dealstream console` on loopback, and a real Chromium to look at it."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

PHONE = {"width": 375, "height": 740}
PATIENCE_MS = 120_000  # a page waits its turn behind the other tests and their servers

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def console(*arguments, **variables):
    """Gives its address, and checks that it stops cleanly."""
    command = [sys.executable, "-m", "dealstream", "console", "--port", "0", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | variables, **pipes) as process:
        try:
            said = process.stdout.readline()
            assert said, process.stderr.read()
            yield said.split()[-1]
        finally:
            process.terminate()
            errors = process.communicate(timeout=60)[1]
    assert process.returncode == 0 and "Traceback" not in errors, errors


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("DEALSTREAM_TEST_CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    assert path, "install Chromium, or name it in DEALSTREAM_TEST_CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@contextmanager
def blank_page(browser, **options):
    with browser.new_context(**options) as context:
        context.set_default_timeout(PATIENCE_MS)
        yield context.new_page()


@contextmanager
def visit(browser, url, **options):
    """Fails on a script's error, on anything that the security policy blocks, and on a request to another site."""
    problems, site = [], "/".join(url.split("/")[:3]) + "/"
    with blank_page(browser, **options) as page:
        page.on("pageerror", problems.append)
        page.on("console", lambda said: problems.extend([said.text] * ("Content Security" in said.text)))
        page.on("request", lambda request: problems.extend([request.url] * (not request.url.startswith(site))))
        page.goto(url)
        yield page
    assert not problems


def fits(page):
    """Neither the page nor any table in it scrolls sideways."""
    return page.evaluate("[...document.querySelectorAll('html, .scroll')].every((e) => e.scrollWidth <= e.clientWidth)")
