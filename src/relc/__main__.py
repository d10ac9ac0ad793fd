"""The `relc` command, also as `python -m relc`."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command with this process's arguments, and give its exit status."""
    # Python's own handler only takes a note, which nothing would read until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["relc", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
