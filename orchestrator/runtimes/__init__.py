"""Ways to give the node actors time and wires."""
