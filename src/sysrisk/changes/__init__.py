"""Why a figure moved between two dates."""
