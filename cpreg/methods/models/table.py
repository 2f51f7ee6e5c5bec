"""The table of segment models. A new one is a module of its own and a line here."""

from cpreg.methods.models.autoregressive import Autoregressive
from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.garch import Garch
from cpreg.methods.models.gaussian import Gaussian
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
    """All three at once."""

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
