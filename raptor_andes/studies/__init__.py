"""Private. Studies of many runs; `raptor_andes` exports their functions."""
