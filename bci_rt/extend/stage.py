"""For a stage, which runs one of a model's operations on arrays."""

from typing import TYPE_CHECKING

from bci_rt.lazy import export_on_first_use

if TYPE_CHECKING:
    from bci_rt.dsp.kernel import kernel as kernel
    from bci_rt.dsp.stage import Shape as Shape
    from bci_rt.dsp.stage import Stage as Stage
    from bci_rt.dsp.stage import Tracker as Tracker
    from bci_rt.dsp.stage import checked as checked
    from bci_rt.stream.types import FloatArray as FloatArray
    from bci_rt.stream.types import IndexArray as IndexArray

export_on_first_use(__name__)
