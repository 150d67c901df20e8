"""From observations to calibrated TEC: signals, arcs, levelling and biases, in plain NumPy."""

#: Raise it when the same records give other samples, arcs or biases. An upgrade then outdates the station-days.
CALIBRATION_REVISION = 5
