import json
import os
import secrets
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest
import yaml
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from playwright.sync_api import expect, sync_playwright

from tests.browser.lab import PATIENCE
from tests.support import BUILD, NOTEBOOKS, ROOT, STORED, environment, run

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
#: Or JupyterLab would unload the cells that are out of view, and cover others with a question.
SETTINGS = {
    "notebook-extension/tracker": '{"windowingMode": "none"}',
    "apputils-extension/notification": '{"fetchNews": "false"}',
}


@pytest.fixture(scope="session")
def browser():
    program = os.environ.get("DEMOG_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)
    if not program:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no browser: install Chromium, or put its path in DEMOG_BROWSER")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET, timeout=PATIENCE)


@pytest.fixture
def open_page(browser):
    """Opens pages whose `problems` gather script errors, and requests that fail or go outside."""
    contexts = []

    def open_(url, **options):
        contexts.append(browser.new_context(**options))
        contexts[-1].set_default_timeout(PATIENCE)
        page = contexts[-1].new_page()
        page.problems = []

        def refuse(route):
            page.problems.append(f"outside request: {route.request.url}")
            route.abort()

        page.route(lambda address: urlsplit(address).hostname not in ("127.0.0.1", None), refuse)
        page.on(
            "pageerror", lambda error: page.problems.append(f"script error: {error} {error.stack}")
        )
        page.on("response", lambda r: r.status < 400 or page.problems.append(f"{r.status} {r.url}"))
        page.goto(url)
        return page

    yield open_
    for context in contexts:
        context.close()


class Server(ThreadingHTTPServer):
    request_queue_size = 128  # with the usual 5, a busy machine drops some of a page's requests


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="session")
def built_book(chapters, tmp_path_factory):
    """The book as `make book` builds it, but from the outputs that the chapters' tests got."""
    folder = tmp_path_factory.mktemp("book")
    cache = get_cache(folder / "cache")
    for page in reversed(NOTEBOOKS):  # another process may be working from the front
        if page not in STORED:
            executed, _ = chapters.executed(page)
            executed.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
            cache.cache_notebook_bundle(CacheBundleIn(executed, page), check_validity=False)
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    config["execute"] |= {"execute_notebooks": "cache", "cache": str(folder / "cache")}
    extensions = config["sphinx"]["local_extensions"]  # their paths start from the config file
    extensions |= {name: str(ROOT / path) for name, path in extensions.items()}
    (folder / "config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    options = ("--config", folder / "config.yml", "--path-output", folder)
    log = run(*BUILD, *options, DEMOG_REPOSITORY_URL="https://github.com/OWNER/NAME")
    assert "Executing notebook" not in log, "a chapter ran twice"
    return folder / "_build" / "html"


@pytest.fixture(scope="session")
def site(built_book):
    handler = partial(QuietHandler, directory=built_book)
    with Server(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def lab(browser, tmp_path):
    """Gives a chapter's address on a server with its own home and its own copy of the book."""
    shutil.copytree(ROOT / "book", tmp_path / "book")
    shutil.copytree(ROOT / ".jupyter", tmp_path / ".jupyter")  # on Binder, the checkout is home
    runtime = tmp_path / "runtime"
    home = {"HOME": str(tmp_path), "JUPYTER_RUNTIME_DIR": str(runtime)}
    run("bash", ROOT / "postBuild", **home)
    for name, text in SETTINGS.items():
        file = tmp_path / f".jupyter/lab/user-settings/@jupyterlab/{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    token = secrets.token_hex()
    options = [
        "--ip=127.0.0.1",
        "--no-browser",
        "--allow-root",
        f"--MappingKernelManager.kernel_info_timeout={PATIENCE / 1000}",
        "--expose-app-in-browser",
        f"--IdentityProvider.token={token}",
        # JupyterLab would otherwise ask the internet for news, updates and extensions.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    with (tmp_path / "log").open("w") as log:
        command = [sys.executable, "-m", "jupyterlab", *options]
        server = subprocess.Popen(command, cwd=tmp_path, env=environment(**home), stderr=log)
    try:
        url = address_of(server, runtime)
        yield lambda chapter: f"{url}lab/tree/{chapter}?token={token}"
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):  # it never stops if a kernel is restarting
            server.wait(timeout=30)
        server.kill()
        server.wait()


def address_of(server, runtime):
    """Waits for the file that a server writes once it is listening."""
    deadline = time.monotonic() + PATIENCE / 1000
    while server.poll() is None and time.monotonic() < deadline:
        for info in runtime.glob("jpserver-*.json"):
            with suppress(json.JSONDecodeError):  # it is half written
                return json.loads(info.read_text())["url"]
        time.sleep(0.2)
    pytest.fail("JupyterLab did not start")
