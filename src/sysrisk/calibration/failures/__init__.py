"""A failure model: fitted on banks' reports and a list of failures, applied, and back-tested."""
