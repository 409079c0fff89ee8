import sys

from groundsys.cli import main

sys.exit(main())
