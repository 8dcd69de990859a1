"""Private. The RAPTOR method for any `Problem`. `loop` drives it, with the parts that `presets` choose."""
