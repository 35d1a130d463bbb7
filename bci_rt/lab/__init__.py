"""People and their sittings, as plain files in one folder. Importing this takes no time."""

from bci_rt.lab.folder import Lab
from bci_rt.lab.ids import check_id
from bci_rt.lab.notes import Note
from bci_rt.lab.person import Person
from bci_rt.lab.scores import Score
from bci_rt.lab.sitting import LabSitting

__all__ = ["Lab", "LabSitting", "Note", "Person", "Score", "check_id"]
