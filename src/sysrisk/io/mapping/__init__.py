"""Mappings: how a tape with headers of its own is read, and a proposal for one."""
