"""What a run says of its input: summaries, warnings and reasons to stop."""
