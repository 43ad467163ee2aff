"""Writes the dashboards' JSON into the folder named on the command line."""

import json
import sys
from pathlib import Path

import bus
import energy
import meter


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(f"usage: {sys.argv[0]} FOLDER")
    for name, dashboard in {"energy": energy.build(), "meter": meter.build(), "bus": bus.build()}.items():
        text = json.dumps(dashboard, indent=2, ensure_ascii=False) + "\n"
        Path(sys.argv[1], f"{name}.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
