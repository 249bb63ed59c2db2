"""The checks that decide whether a reading can be trusted."""
