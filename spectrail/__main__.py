"""This lets ``python -m spectrail`` run the command line."""

from spectrail.cli.app import main

if __name__ == "__main__":
    main()
