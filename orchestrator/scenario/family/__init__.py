"""What the core knows of a family of traffic."""
