import sys

from webworld._cli import main

sys.exit(main())
