"""The rows of a screening, and the file in which they are saved and from which it resumes."""
