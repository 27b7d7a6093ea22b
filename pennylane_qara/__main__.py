"""``python -m pennylane_qara``, the same as the ``pennylane-qara`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
