"""`python -m anabranch`."""

from .orchestrator.cli import main

main()
