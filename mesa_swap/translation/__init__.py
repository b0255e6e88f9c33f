"""From the cells' plain Python methods to machine code. docs/contributing.md shows the way."""
