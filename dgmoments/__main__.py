"""`python -m dgmoments` is the `dgmoments` command."""

from dgmoments.cli import main

if __name__ == "__main__":
    main()
