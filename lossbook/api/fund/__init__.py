"""Studies of a dynamic fund on a history: simulation, calibration, its ceiling and stress."""
