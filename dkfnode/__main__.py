"""`python -m dkfnode CONFIG` is `dkf-node CONFIG`."""

from dkfnode.cli import main

main(prog_name="dkf-node")
