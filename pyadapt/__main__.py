import sys

from pyadapt.cli import main

sys.exit(main())
