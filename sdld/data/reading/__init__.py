"""From a delimited text file to a data frame: bytes, then rows, then named columns, then values."""

from sdld.data.reading.table import read_table

__all__ = ["read_table"]
