"""The filters: a file a filter, or a family that differs by a line. `table.py` lists them."""
