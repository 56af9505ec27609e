"""`seriatim init`: looks over an extract, and drafts the settings that it needs."""
