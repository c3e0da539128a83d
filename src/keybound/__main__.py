"""`python -m keybound` is the `keybound` command."""

from keybound.cli import main

if __name__ == "__main__":
    main()
