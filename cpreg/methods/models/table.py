"""The table of segment models. A new one is a module of its own and a line here."""

from cpreg.design import Design
from cpreg.design.fixed import Fixed
from cpreg.methods.models.autoregressive import Autoregressive
from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.garch import Garch
from cpreg.methods.models.gaussian import Gaussian
from cpreg.methods.models.glm import Glm
from cpreg.methods.models.level import Level, is_level
from cpreg.methods.models.negbin import NegativeBinomial
from cpreg.methods.models.student import LoneStudent, Student


class ArStudent(Autoregressive, Student):
    """Autoregressive errors with Student-t innovations."""

    fast = False


class ArGarch(Autoregressive, Garch):
    """Autoregressive errors with GARCH innovations."""

    fast = False


class GarchStudent(Garch, Student):
    """GARCH errors with Student-t shocks."""


class ArGarchStudent(Autoregressive, Garch, Student):
    """Autoregressive errors with GARCH innovations and Student-t shocks."""

    fast = False


MODELS: dict[str, type[SegmentModel]] = {
    "normal": Gaussian,
    "student": LoneStudent,
    "ar": Autoregressive,
    "garch": Garch,
    "ar+student": ArStudent,
    "ar+garch": ArGarch,
    "garch+student": GarchStudent,
    "ar+garch+student": ArGarchStudent,
}
FAMILIES: dict[str, type[Glm]] = {"poisson": Glm, "binomial": Glm, "negbin": NegativeBinomial}


def model_for(design: Design, fixed: Fixed, errors: str) -> type[SegmentModel]:
    """The model that a call asks for; with `errors="auto"`, the one that it starts from."""
    if design.layout.family in FAMILIES:
        return Level if is_level(design, fixed) else FAMILIES[design.layout.family]
    return MODELS["normal" if errors == "auto" else errors]
