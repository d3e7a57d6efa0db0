"""Real-time channels as the orchestrator sees them: their book, their model and their results."""
