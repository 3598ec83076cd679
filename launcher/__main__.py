"""`python -m launcher` is `dkf-launch`."""

from launcher.cli import main

main(prog_name="dkf-launch")
