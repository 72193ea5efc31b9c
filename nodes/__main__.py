"""`python -m lissom.nodes` is the `lissom` command."""

import sys

from lissom.nodes.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
