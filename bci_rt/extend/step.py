"""For a step of a recipe, which is fitted and adds operations to a model."""

from typing import TYPE_CHECKING

from bci_rt.lazy import export_on_first_use

if TYPE_CHECKING:
    from bci_rt.errors import UserError as UserError
    from bci_rt.model.flicker import MAINS_HZ as MAINS_HZ
    from bci_rt.model.flicker import Flicker as Flicker
    from bci_rt.model.model import BRANCH as BRANCH
    from bci_rt.model.model import JOIN as JOIN
    from bci_rt.model.model import Chain as Chain
    from bci_rt.model.model import Operation as Operation
    from bci_rt.model.recipe import FlickerStep as FlickerStep
    from bci_rt.model.recipe import Form as Form
    from bci_rt.model.recipe import PersonData as PersonData
    from bci_rt.model.recipe import Step as Step
    from bci_rt.model.recipe import TrainingData as TrainingData
    from bci_rt.settings import folded as folded
    from bci_rt.stream.places import farthest as farthest
    from bci_rt.stream.types import BoolArray as BoolArray
    from bci_rt.stream.types import FloatArray as FloatArray
    from bci_rt.stream.types import IndexArray as IndexArray

export_on_first_use(__name__)
