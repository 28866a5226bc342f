"""What systems are made of: factors, obligors, recoveries and ratings."""
