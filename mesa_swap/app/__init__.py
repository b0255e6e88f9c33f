"""The Solara page and its panels."""
