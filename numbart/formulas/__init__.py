"""Formulas from the user: parse, differentiate, evaluate with NumPy, compile."""
