"""Reading tables of calls and plans from CSV, xlsx or a DataFrame, and writing plans."""
