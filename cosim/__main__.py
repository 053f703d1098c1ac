"""`python -m equiwatt`, for starting a command with a particular interpreter."""

from equiwatt.cli import main

if __name__ == "__main__":
    main()
