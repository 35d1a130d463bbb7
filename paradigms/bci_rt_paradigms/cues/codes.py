"""The Graz event codes (BioSig's, with OpenViBE's 800 and 1010)."""

from bci_rt.extend.client import GRAZ_CUES, REST

EYES_OPEN, EYES_CLOSED, EYES_MOVING = "276", "277", "1072"
TRIAL_START, TRIAL_END, SESSION_END = "768", "800", "1010"
CONTINUOUS_FEEDBACK, DISCRETE_FEEDBACK = "781", "782"
BEEP, CROSS = "785", "786"
HIT, MISS, REJECTED = "897", "898", "1023"

# Rest has no code of its own.
CUE_OF = {name: code for code, name in GRAZ_CUES.items()} | {REST: REST}
