"""Lattices: their sites, neighbours and edges."""
