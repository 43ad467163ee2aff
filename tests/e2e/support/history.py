"""A Prometheus that holds a made-up past."""

import collections
import json

from .prometheus import Prometheus


class History:
    def __init__(self):
        self._lines = collections.defaultdict(list)

    def add(self, name, labels, samples):
        """`samples` are (seconds since 1970, value), oldest first."""
        pairs = ",".join(f"{key}={json.dumps(text, ensure_ascii=False)}" for key, text in labels.items())
        self._lines[name] += (f"{name}{{{pairs}}} {value} {time}\n" for time, value in samples)

    def prometheus(self, folder):
        """A server, not yet started, with all that was added."""
        server = Prometheus(folder)
        path = folder / "history.om"
        text = "".join(line for lines in self._lines.values() for line in lines)
        path.write_text(text + "# EOF\n", encoding="utf-8")
        server.backfill(path)
        return server
