"""Runs the command line as ``python -m balgen``."""

from balgen.cli import main

if __name__ == "__main__":
    main()
