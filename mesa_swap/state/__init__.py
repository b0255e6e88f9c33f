"""The arrays that hold a simulation."""
