"""A real `dealstream console` on loopback, and a real Chromium to look at it."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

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
