"""Where the self-contained application starts."""

import multiprocessing

if __name__ == "__main__":
    multiprocessing.freeze_support()  # The window's helper processes start here too.
    from regviewer.cli import main

    main()
