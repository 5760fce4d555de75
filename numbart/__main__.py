"""`python -m numbart` is the `numbart` command."""

from numbart.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
