"""Who has lent to whom, and the rules by which distress spreads along those loans."""
