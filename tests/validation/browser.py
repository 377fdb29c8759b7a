"""Chromium with no GPU, driven by the few WebDriver commands that the report's tests need."""

import base64
import http.client
import json
import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
DRIVER = shutil.which("chromedriver")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-3d-apis", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-dev-shm-usage", "--window-size=1200,1000"),
    *["--no-sandbox"] * (os.geteuid() == 0),
]
KEYS = {"Tab": "\ue004", "Enter": "\ue007", "Shift": "\ue008", "Escape": "\ue00c", "Left": "\ue012"}
# A canvas keeps no text, so each page notes what is written on its view since the last drawing.
NOTE_WRITING = """{
    const pen = CanvasRenderingContext2D.prototype, { fillText, putImageData } = pen;
    pen.putImageData = function (...all) {
        this.canvas.written = [];
        putImageData.apply(this, all);
    };
    pen.fillText = function (...all) {
        this.canvas.written?.push(all[0]);
        fillText.apply(this, all);
    };
}"""


class Browser:
    def __init__(self, port, profile):
        self.port, self.root = port, "/session"
        options = {"binary": CHROMIUM, "args": [*FLAGS, f"--user-data-dir={profile}"]}
        logs = {"browser": "ALL", "performance": "ALL"}
        wanted = {"alwaysMatch": {"goog:chromeOptions": options, "goog:loggingPrefs": logs}}
        self.root += "/" + self.call("", {"capabilities": wanted})["sessionId"]
        self._devtools("Page.addScriptToEvaluateOnNewDocument", source=NOTE_WRITING)

    def call(self, path, body=None, method="POST"):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(method, self.root + path, None if body is None else json.dumps(body))
        response = connection.getresponse()
        value = json.load(response)["value"]
        connection.close()
        assert response.status == 200, value
        return value

    def _devtools(self, command, **parameters):
        return self.call("/goog/cdp/execute", {"cmd": command, "params": parameters})

    def run(self, script, *arguments):
        return self.call("/execute/sync", {"script": script, "args": arguments})

    def settle(self):
        """Wait until what was asked for is drawn."""
        script = "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"
        self.call("/execute/async", {"script": script, "args": []})

    def emulate(self, width, media=""):
        size = {"width": width, "height": 860, "deviceScaleFactor": 1, "mobile": False}
        self._devtools("Emulation.setDeviceMetricsOverride", **size)
        self._devtools("Emulation.setEmulatedMedia", media=media)
        self.settle()

    def open(self, path, width=1200):
        self.emulate(width)
        self.call("/url", {"url": "about:blank"})
        self.complaints(), self.requests()
        self.call("/url", {"url": path.as_uri()})
        deadline = time.monotonic() + 60
        while self.run("return document.querySelector(':is(.viewer, .player) > script') !== null"):
            assert time.monotonic() < deadline, self.complaints()
            time.sleep(0.05)
        self.settle()

    def complaints(self):
        return [each["message"] for each in self.call("/se/log", {"type": "browser"})]

    def requests(self):
        """The addresses that were asked for since the last call."""
        log = self.call("/se/log", {"type": "performance"})
        events = [json.loads(each["message"])["message"] for each in log]
        sent = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
        return [each["request"]["url"] for each in sent]

    def text(self, selector):
        return self.run("return document.querySelector(arguments[0]).textContent", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.run(script, selector)

    def written(self):
        """The texts on the view."""
        return set(self.run("return document.querySelector('.stage canvas').written"))

    def click(self, selector, text=""):
        """Click the first element that matches and whose text begins so."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .find((each) => each.textContent.startsWith(arguments[1]))"""
        (handle,) = self.run(script, selector, text).values()
        self.call(f"/element/{handle}/click", {})
        self.settle()

    def _on_canvas(self, x, y):
        script = """const canvas = document.querySelector(".stage canvas");
            canvas.scrollIntoView({block: "center"}); return canvas"""
        return {"origin": self.run(script), "x": x, "y": y}

    def _act(self, kind, *actions, pointer="mouse"):
        source = {"type": kind, "id": f"{kind} {pointer}", "parameters": {"pointerType": pointer}}
        self.call("/actions", {"actions": [{**source, "actions": actions}]})
        self.settle()

    def point(self, x, y):
        """What the view reads so many pixels right of and below its middle."""
        self._act("pointer", {"type": "pointerMove", **self._on_canvas(x, y)})
        return self.text("output")

    def drag(self, start, end, pointer="mouse"):
        first, last = ({"type": "pointerMove", **self._on_canvas(*each)} for each in (start, end))
        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        self._act("pointer", first, down, last, up, pointer=pointer)

    def scroll(self, x, y, by):
        self._act("wheel", {"type": "scroll", "deltaX": 0, "deltaY": by, **self._on_canvas(x, y)})

    def press(self, *keys):
        """Press them together. Each is a letter, or one of `KEYS`."""
        values = [KEYS.get(key, key) for key in keys]
        strokes = (
            {"type": kind, "value": each} for kind in ("keyDown", "keyUp") for each in values
        )
        self._act("key", *strokes)

    def print_a4(self, path):
        """As the browser prints by default, without backgrounds."""
        pdf = self._devtools("Page.printToPDF", paperWidth=8.27, paperHeight=11.69)
        path.write_bytes(base64.b64decode(pdf["data"]))

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("/screenshot", method="GET")))


@contextmanager
def start(profile):
    with subprocess.Popen([DRIVER, "--port=0"], stdout=subprocess.PIPE, text=True) as driver:
        try:
            lines = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
            browser = Browser(int(next(filter(None, lines))[1]), profile)
            try:
                yield browser
            finally:
                browser.call("", method="DELETE")
        finally:
            driver.terminate()
