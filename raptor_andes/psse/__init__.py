"""Private. Turns PSS/E's raw, dyr and con files into an ordinary ANDES case, and says what was lost."""
