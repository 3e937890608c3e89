import sys

from dealstream.main import main

sys.exit(main())
