"""Pseudo-online scores. `evaluate` takes these steps in order:

1. `splits` decides what each fold holds out.
2. `jobs` trains on the rest of a fold, and `workers` runs the jobs.
3. `replay` pushes the held-out runs through the live engine, with the cues hidden.
4. `scores` measures a decoder or a detector, giving the `results`.
5. `tables` and `report` show them.
"""
