"""`python -m edge` is the `windedge` command."""

from edge.cli import main

if __name__ == "__main__":
    main(prog_name="windedge")
