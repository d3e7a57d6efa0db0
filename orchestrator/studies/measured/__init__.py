"""The best fixed tables that emulation can find, for traffic that no formula covers."""
