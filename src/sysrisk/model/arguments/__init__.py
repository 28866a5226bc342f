"""What users pass, made trustworthy: labels, alignment, ranges, units and dates."""
