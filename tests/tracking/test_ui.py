import re
import shutil
import signal
import socket

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.commands import QUICK, eeglens, finish, start

# The browser can reach nothing but the server of this test.
FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
]


@pytest.fixture
def address(tmp_path, monkeypatch):
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on the PATH")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(tmp_path))
    for name, low in (("alpha", 8), ("gamma", 30)):
        assert eeglens("run", *QUICK, f"run.name=reads {name}", f"model.low={low}").status == 0
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = start("ui", "--port", port)
    try:
        yield re.search(r"http://\S+", server.stdout.readline())[0]
    finally:
        family = psutil.Process(server.pid).children(recursive=True)
        server.send_signal(signal.SIGTERM)
        assert finish(server).status == 0
        assert all(p.status() == psutil.STATUS_ZOMBIE for p in psutil.wait_procs(family, 1)[1])


def test_a_user_finds_two_runs_compares_them_and_opens_a_report(address):
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.set_default_timeout(120_000)
        page.goto(f"{address}/#/experiments/1/runs")
        for name in ("reads alpha", "reads gamma"):
            page.get_by_role("row").filter(has_text=name).get_by_role("checkbox").first.check()
        page.get_by_role("button", name="Compare", exact=True).click()
        expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()
        expect(page.get_by_role("row").filter(has_text="model.low").first).to_contain_text("30")

        page.goto(f"{address}/#/experiments/1/runs")
        page.get_by_role("link", name="reads alpha").click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("report.html").first.click()
        report = page.frame_locator("iframe")
        expect(report.get_by_text("people it had never seen")).to_be_visible()
        assert (
            report.get_by_alt_text("confusion matrix").evaluate("image => image.naturalWidth") > 0
        )
