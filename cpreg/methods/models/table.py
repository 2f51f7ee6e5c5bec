"""The table of segment models. A new one is a module of its own and a line here."""

from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.gaussian import Gaussian
from cpreg.methods.models.student import Student

MODELS: dict[str, type[SegmentModel]] = {
    "normal": Gaussian,
    "student": Student,
}
