"""`python -m cobaya_hybrid` is the `cobaya-hybrid` command."""

import sys

from cobaya_hybrid.cli import main

sys.exit(main())
