"""From a raw batch to resolved policies, and rejected and skipped rows."""
