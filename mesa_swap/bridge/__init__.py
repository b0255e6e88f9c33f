"""Mesa's view of the arrays: agents, grid and collectors. All use of Mesa's internals is here."""
