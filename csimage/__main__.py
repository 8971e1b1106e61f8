"""`python -m csimage`."""

from csimage.cli import program

if __name__ == "__main__":
    program()
