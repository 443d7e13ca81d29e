"""What each role, kind of row and analysis is. The adapters work from these alone."""
