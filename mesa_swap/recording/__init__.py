"""What a run leaves behind: a record of each step, and those records as labelled arrays."""
