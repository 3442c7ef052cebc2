"""CSV files and Excel workbooks, in long or wide form."""

from mse.formats.tables.files import read_series

__all__ = ["read_series"]
