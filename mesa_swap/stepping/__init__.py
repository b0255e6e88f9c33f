"""The machinery of a step."""
