"""Who pays: deposit insurance, bail-in, resolution funds and the public."""
