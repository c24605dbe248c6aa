"""A folder for each family of methods, and beside them the parts that families share."""
