"""From observations to calibrated TEC: signals, arcs, levelling and biases, in plain NumPy."""
