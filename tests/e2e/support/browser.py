"""Headless Chromium, from PATH, that can reach loopback only."""

import os
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from .wait import wait_for

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--hide-scrollbars",
         "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):  # its sandbox refuses root
            options.add_argument(flag)
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)

    def close(self):
        self.driver.quit()

    def open(self, url, width=1280, height=900, scheme="light"):
        self.driver.get("about:blank")
        self.complaints()
        self.emulate(width, height, scheme)
        self.driver.get(url)

    def emulate(self, width, height, scheme):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia",
                                    {"features": [{"name": "prefers-color-scheme", "value": scheme}]})

    def evaluate(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def element(self, selector):
        return wait_for(lambda: self.driver.find_elements("css selector", selector), selector)[0]

    def texts(self, selector):
        """What can be seen of each match, with single plain spaces."""
        found = self.evaluate("[...document.querySelectorAll(arguments[0])]"
                              ".filter(each => each.checkVisibility()).map(each => each.innerText)", selector)
        return [" ".join(text.split()) for text in found]

    def wait_text(self, selector, *fragments):
        """Wait until a match shows all of these fragments, and return its text."""
        def shown():
            return [text for text in self.texts(selector) if all(part in text for part in fragments)]
        return wait_for(shown, lambda: f"{fragments} in {selector}: {self.texts(selector)}", pause=0.2)[0]

    def complaints(self):
        """Errors on the console since the last call: exceptions, failed loads, breaches of policy."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]
