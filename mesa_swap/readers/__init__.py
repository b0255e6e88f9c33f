"""Files from the lab: tracks, profiles and positions. Users import these from `mesa_swap.io`."""
