"""`python -m windedge` is the `windedge` command."""

import runpy

runpy.run_module("edge", run_name="__main__", alter_sys=True)
