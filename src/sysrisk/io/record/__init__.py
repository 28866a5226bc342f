"""The record that models are fitted and tested on: banks' past reports, and who failed."""
