"""Results as files: which tables each result has, and how they are written."""

from balgen.tables.writing import is_workbook, write_csv, write_folder, write_workbook

__all__ = ["is_workbook", "write_csv", "write_folder", "write_workbook"]
