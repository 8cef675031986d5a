"""`python -m fenics_yield` is the `fenics-yield` command."""

from fenics_yield.cli.main import main

main()
