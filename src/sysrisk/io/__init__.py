"""Reading the files that analysts keep, and writing files safely."""
