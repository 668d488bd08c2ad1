"""The `pic3` command."""

import os
import signal
import sys

from pic3 import _native


def main() -> int:
    # The command has handlers of its own, which would also call Python's.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(sys.executable, [os.path.abspath(sys.argv[0]), *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
