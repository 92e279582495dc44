import sys

from bcadmm.cli import main

sys.exit(main())
