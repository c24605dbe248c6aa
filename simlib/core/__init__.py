"""Problems, spaces, the run loop, results and statistics. Imports nothing above itself."""
