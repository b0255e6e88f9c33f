"""Reading the user's code."""
