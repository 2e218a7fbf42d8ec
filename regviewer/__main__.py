"""`python -m regviewer`."""

from regviewer.cli import main

if __name__ == "__main__":
    main()
