"""Defaulted loans: their ageing, their workouts, and the recoveries estimated from those."""
