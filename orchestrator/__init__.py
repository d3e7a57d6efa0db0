"""Scenarios, runtimes, observers, results, reports and the command line."""
