import os
import sys

if __name__ == "__main__":
    # `python -m` puts the working folder first, where a user's calendar.py would pass for the library.
    if not sys.flags.safe_path and sys.path[0] in ("", os.getcwd()):
        del sys.path[0]
    from lifetree.cli import main

    main()
