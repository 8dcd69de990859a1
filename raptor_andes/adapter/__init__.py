"""Private. The only code that touches ANDES's internals."""
