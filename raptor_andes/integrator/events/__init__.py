"""Where guards are crossed."""
