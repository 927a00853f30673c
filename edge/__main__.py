"""`python -m edge` is the `windedge` command."""

from edge.commands.cli import main

if __name__ == "__main__":
    main(prog_name="windedge")
