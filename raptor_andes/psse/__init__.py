"""Private: reading PSS/E's raw and dyr files, and the findings about them."""
