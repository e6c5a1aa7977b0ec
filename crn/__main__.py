import sys

from crn._cli import main

sys.exit(main())
