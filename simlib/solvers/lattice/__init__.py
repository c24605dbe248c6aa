"""Random search over integer vectors: LCRS with COMPASS and AHA, and ISC."""
