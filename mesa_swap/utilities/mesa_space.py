"""The only import of `mesa.space`, which Mesa 4 removes. Ruff refuses it anywhere else."""

from mesa.space import HexSingleGrid as HexSingleGrid
from mesa.space import PropertyLayer as PropertyLayer
from mesa.space import SingleGrid as SingleGrid
