"""The reserve report, as a page, a workbook and Parquet files."""
