"""What a banking system is. Everything here is validated once, on construction."""
