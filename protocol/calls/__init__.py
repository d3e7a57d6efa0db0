"""Multi-rate calls, set up hop by hop, with flat or hierarchical routing."""
