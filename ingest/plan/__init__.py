"""Plan, bench and scene files, validated."""
