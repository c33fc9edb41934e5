"""Chromium, worked by mouse and by touch. It can reach no host but this machine."""

import io
import shutil
import time
from contextlib import contextmanager

import pytest
from matplotlib.image import imread

PROGRAM = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
DESKTOP = {"viewport": {"width": 1400, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
_FLAGS = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
_TIMEOUT = 60  # s


@contextmanager
def chromium():
    sync_api = pytest.importorskip("playwright.sync_api")
    if not PROGRAM:
        pytest.skip("Chromium is not installed")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=PROGRAM, args=_FLAGS)


class Tab:
    """One page, with the faults that its scripts raised and the addresses that it asked for."""

    def __init__(self, context, address):
        self.page, self.faults, self.requests = context.new_page(), [], []
        self.page.set_default_timeout(1000 * _TIMEOUT)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self._devtools = context.new_cdp_session(self.page)
        self.page.goto(address)
        self.await_charts()

    def __call__(self, script):
        return self.page.evaluate(script)

    def wait(self, condition):
        """Return the value of a script or a function, once it is true."""
        deadline = time.monotonic() + _TIMEOUT
        while not (value := condition() if callable(condition) else self(condition)):
            assert time.monotonic() < deadline, f"never came true: {condition} {self.faults}"
            self.page.wait_for_timeout(20)
        return value

    def await_charts(self):
        self.wait("drawn.length === all('details[open] .chart, .stage .chart').length")

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def range(self, chart, axis="xaxis"):
        return self(f"byId('{chart}')._fullLayout.{axis}.range")

    def at(self, chart, across=0.5, down=0.5):
        """Bring a chart into view, and return a point that lies at shares of its plotting area."""
        self(f"byId('{chart}').scrollIntoView({{block: 'center'}})")
        box = self.page.locator(f"#{chart} .nsewdrag").bounding_box()
        return round(box["x"] + across * box["width"]), round(box["y"] + down * box["height"])

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()

    def press(self, chart, tool):
        self.page.click(f"[data-chart={chart}] [data-tool={tool}]")

    def touch(self, *fingers):
        """Move fingers together, each from one point to another.

        By the events' stamps they rest before they lift, so the page does not glide on.
        """
        began = time.time() - 1.2
        for step, kind in enumerate(["touchStart", *["touchMove"] * 8, "touchEnd"]):
            points = [
                {"x": x + (to_x - x) * step / 8, "y": y + (to_y - y) * step / 8}
                for (x, y), (to_x, to_y) in fingers * (step < 9)
            ]
            stamp = began + (0.02 * step if points else 1.2)
            event = {"type": kind, "touchPoints": points, "timestamp": stamp}
            self._devtools.send("Input.dispatchTouchEvent", event)

    def pixels(self, selector):
        """Return a screenshot of an element as (rows, columns, 3), from 0 to 1."""
        return imread(io.BytesIO(self.page.locator(selector).screenshot()))[..., :3]
