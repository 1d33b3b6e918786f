"""Run the command as ``python -m sdld``."""

from sdld.cli.app import main

if __name__ == "__main__":
    main()
