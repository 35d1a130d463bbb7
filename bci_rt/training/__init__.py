"""From labelled recordings to a validated model. `train` takes these steps in order:

1. `runs` and `trials` read the signal and find the trials in it.
2. `examples` cuts the trials into sliding windows or epochs, and `material` picks those to use.
3. `folds` and `validation` hold some trials out, while `fitting` fits the recipe to the others.
4. `decoder` or `detector` sets probabilities and thresholds from the held-out predictions.

`prior` and `population` add what is known from other people.
"""
