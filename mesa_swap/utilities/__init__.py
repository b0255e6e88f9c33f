"""Small tools that know nothing of cells."""
