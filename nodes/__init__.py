"""The node actor, the compiled forwarding plane, and the traffic sources."""
