"""Headless Chromium, for tests too."""

import json
import os
import shutil
from typing import Any, NamedTuple

from selenium import webdriver

from benchmarks.processes import wait_for

FLAGS = ("headless", "disable-gpu", "disable-quic", "disable-background-networking", "disable-component-update")


class Traffic(NamedTuple):
    urls: list[str]
    size_bytes: int  # both ways, with the headers


class Browser(webdriver.Chrome):
    DESKTOP, PHONE = (1280, 900), (360, 740)

    def __init__(self) -> None:
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium") or ""
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        for flag in (*FLAGS, *["no-sandbox"] * is_root):
            options.add_argument(f"--{flag}")
        options.set_capability("goog:loggingPrefs", {"browser": "WARNING", "performance": "ALL"})
        super().__init__(options, webdriver.ChromeService(shutil.which("chromedriver")))
        self.resize(*self.DESKTOP)

    def resize(self, width: int, height: int) -> None:
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def each(self, selector: str, expression: str) -> list[Any]:
        """Give an expression in `e` for each element."""
        script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
        return list(self.execute_script(script, selector))

    def text(self, selector: str) -> str:
        return "|".join(self.each(selector, "e.textContent"))

    def wait_for_text(self, selector: str, words: str) -> None:
        try:
            wait_for(lambda: words in self.text(selector))
        except TimeoutError:
            raise TimeoutError(f"{selector} says {self.text(selector)!r}, and not {words!r}") from None

    def press(self, selector: str, words: str = "") -> None:
        """Click the first element with these words, in one step, since a live page may replace it at any moment."""
        find = "[...document.querySelectorAll(arguments[0])].find(e => e.textContent.includes(arguments[1]))"
        wait_for(lambda: self.execute_script(f"const e = {find}; e?.click(); return Boolean(e)", selector, words))

    def choose(self, name: str, value: str) -> None:
        script = """const e = document.getElementsByName(arguments[0])[0];
            if (e) { e.value = arguments[1]; e.dispatchEvent(new Event("change")); } return Boolean(e)"""
        wait_for(lambda: self.execute_script(script, name, value))

    def complaints(self) -> list[str]:
        """Give the console's warnings and errors since the last call."""
        return [entry["message"] for entry in self._log("browser")]

    def traffic(self) -> Traffic:
        """Give what has been requested since the last call."""
        urls, size_bytes = [], 0
        for entry in self._log("performance"):
            event = json.loads(entry["message"])["message"]
            if event["method"] == "Network.requestWillBeSent":
                urls.append(event["params"]["request"]["url"])
            elif event["method"] == "Network.requestWillBeSentExtraInfo":
                size_bytes += len(json.dumps(event["params"]["headers"]))
            elif event["method"] == "Network.loadingFinished":
                size_bytes += int(event["params"]["encodedDataLength"])
        return Traffic(urls, size_bytes)

    def _log(self, kind: str) -> list[dict[str, Any]]:
        return list(self.execute("getLog", {"type": kind})["value"])
