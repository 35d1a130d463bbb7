"""Train on some runs and print the commands of another.

python train_and_decode.py left=T1,right=T2,rest=T0 S042R04.edf S042R08.edf S042R12.edf
"""

import sys

import bci_rt

classes, *training, unseen = sys.argv[1:]
model = bci_rt.train(training, classes)
print(model.validation)
for message in bci_rt.decode(unseen, model):
    if isinstance(message, bci_rt.Command):
        print(f"{message.time:7.2f} s  {message.label}")
