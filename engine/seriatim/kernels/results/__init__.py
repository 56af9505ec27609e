"""From unit paths to each policy's money: at a date, between dates, and in the audit."""
