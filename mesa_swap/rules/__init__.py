"""From the methods of a cell to the tables that compiled engines and the mean field read."""
