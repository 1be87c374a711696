"""`python -m lba_mpi`, the same as `lba`."""

from lba_mpi.cli import main

if __name__ == "__main__":
    main()
