"""Rules on amounts that hold however they are given: in a file, a frame or an argument."""
