"""The page in headless Chromium, with a file of synthetic speech as its microphone.

Screenshots go to target/screenshots.
"""

import io
import shutil
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[1]
SITE, SCREENSHOTS = ROOT / "target/site", ROOT / "target/screenshots"
RATE = 22_050
TALK = "I wonder what there is for lunch"

expect.set_options(timeout=60_000)


def spoken(path, sentences):
    """Four seconds of a synthetic room, and then each sentence in it."""
    parts = [np.zeros(4 * RATE)]
    for sentence in sentences:
        command = ["espeak-ng", "-v", "en-us", "-s", "150", "--stdout", sentence]
        voice = sf.read(io.BytesIO(subprocess.check_output(command)))[0]
        parts += [voice * 0.5, np.zeros(RATE)]
    speech = np.concatenate([*parts, np.zeros(60 * RATE)])
    hiss = np.random.default_rng(1).normal(size=len(speech))
    room = 0.0005 * hiss + 0.006 * np.convolve(hiss, 0.9 ** np.arange(60), "same") / 2.3
    sf.write(path, speech + room, RATE)
    return path


@pytest.fixture
def server():
    """It lists the requests that it gets in `asked`, and lacks the files in `lost`."""

    class Handler(SimpleHTTPRequestHandler):
        def parse_request(self):
            is_sound = super().parse_request()
            server.asked.append((self.command, self.path))
            self.path = "/lost" if self.path in server.lost else self.path
            return is_sound

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=SITE)) as server:
        server.asked, server.lost = [], set()
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


@pytest.fixture
def visit(server, tmp_path):
    @contextmanager
    def visit(sentences=(), allowed=True):
        flags = [
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--use-fake-device-for-media-stream",
            f"--use-file-for-fake-audio-capture={spoken(tmp_path / 'room.wav', sentences)}",
            "--use-fake-ui-for-media-stream" if allowed else "--deny-permission-prompts",
        ]
        with sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
            page, uncaught = browser.new_page(viewport={"width": 1120, "height": 700}), []
            page.on("pageerror", lambda error: uncaught.append(error))
            page.add_init_script(KEEP_TRACKS)
            page.goto(f"http://127.0.0.1:{server.server_port}/")
            yield page
            browser.close()
            assert uncaught == []

    return visit


KEEP_TRACKS = """{
  const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
  window.tracks = [];
  navigator.mediaDevices.getUserMedia = (wishes) =>
    open(wishes).then((media) => (tracks.push(...media.getTracks()), media));
}"""
FETCH = "url => fetch(url, {method: 'POST', body: 'audio'}).then(() => 'sent', () => 'refused')"
BRIGHT_PIXELS = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
  .data.filter((value, at) => at % 4 == 0 && value > 230).length"""


def test_it_hears_commands_turns_down_talk_and_sends_nothing(visit, server):
    with visit(["lights on", "open bay four", TALK, "start the conveyor"]) as page:
        expect(page.locator("#status")).to_have_text("The microphone is off")
        page.screenshot(path=SCREENSHOTS / "ready.png")
        page.click("#listen")
        expect(page.locator("#status")).to_contain_text("Hearing the room")
        expect(page.locator("#status")).to_contain_text("Listening")
        expect(page.locator("li.accepted b")).to_have_text(
            ["Start the conveyor", "Open bay 4", "Lights on"]
        )
        page.screenshot(path=SCREENSHOTS / "listening.png")
        expect(page.locator("li.rejected b").first).to_have_text("Other speech")
        expect(page.locator("#problem")).to_be_hidden()
        room_db = page.inner_text("#room").replace("−", "-").split()[0]
        assert int(room_db) == pytest.approx(-45, abs=3)
        assert 300 < page.locator("#spectrogram").evaluate(BRIGHT_PIXELS) < 20_000

        settings = page.evaluate("tracks[0].getSettings()")
        filters = ("echoCancellation", "noiseSuppression", "autoGainControl")
        assert [settings[name] for name in filters] == [False] * 3
        [worker] = page.workers
        assert page.evaluate(FETCH, page.url) == worker.evaluate(FETCH, page.url) == "refused"

        page.click("#listen")
        expect(page.locator("#status")).to_have_text("The microphone is off")
        assert page.evaluate("tracks[0].readyState") == "ended"
        page.set_viewport_size({"width": 390, "height": 800})
        page.screenshot(path=SCREENSHOTS / "phone.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for method, path in server.asked:
        assert method == "GET"
        assert (SITE / path[1:]).exists()


def test_it_wakes_takes_new_commands_while_it_listens_and_keeps_markup_as_text(visit):
    markup = "<img src=x><b>bold</b>"
    with visit(["hey computer", "close the hatch"] * 2) as page:
        page.fill("#wake", "hey computer")
        page.click("#listen")
        expect(page.locator("#status")).to_contain_text("Hearing the room")
        page.fill("#commands", f"public <shut> = close the hatch {{note={markup}}};")
        expect(page.locator("li.accepted").first).to_contain_text(f"note: {markup}")
        expect(page.locator("li.event").last).to_contain_text("It heard “hey computer”")
        page.fill("#commands", "public <shut> = close <img>;")
        expect(page.locator("#commands-problem")).to_contain_text("<img>")
        assert page.locator("main img, li span b").count() == 0

        page.evaluate("tracks[0].dispatchEvent(new Event('ended'))")
        expect(page.locator("#problem")).to_have_text("The microphone has gone away.")
        expect(page.locator("#status")).to_have_text("The microphone is off")


def test_faults_get_plain_messages_and_it_recovers(visit, server):
    with visit(allowed=False) as page:
        page.click("#listen")
        expect(page.locator("#problem")).to_contain_text("The microphone is blocked. Allow it")
        page.fill("#commands", "public <a> = lights\n(on | off;")
        expect(page.locator("#commands-problem")).to_contain_text("Line 2, column")
        page.screenshot(path=SCREENSHOTS / "faults.png")
        page.fill("#commands", "")
        page.click("#listen")
        expect(page.locator("#commands-problem")).to_have_text("Type at least one command.")
        expect(page.locator("#commands")).to_be_focused()

        page.set_input_files("#model", ROOT / "LICENSE")
        expect(page.locator("#problem")).to_contain_text("LICENSE: not a Stentor model")
        expect(page.locator("#model-name")).to_have_text("builtin:english")
        expect(page.locator("#model")).to_be_enabled()
        page.set_input_files("#model", ROOT / "python/stentor/models/commands.stentor")
        expect(page.locator("#model-name")).to_have_text("commands.stentor")
        expect(page.locator(".problem:visible")).to_have_count(0)

        for path, message in [("/english.stentor", "could not be loaded"), ("/worker.js", "start")]:
            server.lost = {path}
            page.route("**/*", lambda route: route.continue_())  # turns the cache off
            page.reload()
            expect(page.locator("#problem")).to_contain_text(message)
            expect(page.locator("#listen")).to_be_disabled()
