"""Small libraries that make a call of the C library misbehave."""

import pathlib
import subprocess


def preload(name, folder):
    """Build support/NAME.c in `folder`, and return the environment that loads it."""
    library = folder / f"{name}.so"
    source = pathlib.Path(__file__).with_name(f"{name}.c")
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library, source], check=True)
    return {"LD_PRELOAD": str(library)}
