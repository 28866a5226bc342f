"""SYMBOL's crises: drawing them, and the measures summed over them."""
