"""Commands on a line with no daemon, and commands that a test interrupts."""

import contextlib
import subprocess

from .daemon import program, run


def run_on(line, command, *arguments, address=1, **options):
    """Run a command on the meter at `address`, without a configuration file."""
    return run(command, f"--device={line.device}", f"--address={address}", *arguments, **options)


@contextlib.contextmanager
def started(*arguments):
    """A running command with piped text output, killed at the end if it still runs."""
    with subprocess.Popen([program(), *map(str, arguments)], stdin=subprocess.DEVNULL, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()
