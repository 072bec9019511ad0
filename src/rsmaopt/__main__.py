"""``python -m rsmaopt``."""

import sys

from rsmaopt._cli import main

if __name__ == "__main__":
    sys.exit(main())
