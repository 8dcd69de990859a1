"""One step of the default method: the chord iteration, the error test and the next step size."""
