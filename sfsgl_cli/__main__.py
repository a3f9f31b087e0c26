"""`python -m sfsgl_cli`."""

from sfsgl_cli.commands.main import main

main()
