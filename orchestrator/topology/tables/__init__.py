"""Links and demands from tables: CSV files, plain columns and workbooks."""
