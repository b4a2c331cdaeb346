"""The `lockstep` command, which the package carries."""

import os
import sys
from pathlib import Path


def main() -> None:
    # The command finds its libraries beside itself. Without /proc, the loader must be told where that is.
    os.environ["LD_ORIGIN_PATH"] = str(Path(__file__).parent)
    os.execv(Path(__file__).with_name("lockstep"), ["lockstep", *sys.argv[1:]])


if __name__ == "__main__":
    main()
