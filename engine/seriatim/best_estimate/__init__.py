"""The gross premium valuation by monthly cash flows."""
