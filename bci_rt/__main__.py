"""`python -m bci_rt` is `bci-rt`."""

from bci_rt.cli.main import main

if __name__ == "__main__":
    main()
