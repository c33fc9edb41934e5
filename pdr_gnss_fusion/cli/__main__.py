"""`python -m pdr_gnss_fusion.cli`, for where the pdr-gnss script is not on the path."""

import sys

from pdr_gnss_fusion.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
