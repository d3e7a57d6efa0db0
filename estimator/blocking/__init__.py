"""Loss networks: how many calls are blocked, by formula and by simulation."""
