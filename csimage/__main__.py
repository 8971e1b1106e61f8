"""`python -m csimage`."""

from csimage.cli import main

if __name__ == "__main__":
    main()
