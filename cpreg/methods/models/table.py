"""The table of segment models. A new one is a module of its own and a line here."""

from collections.abc import Callable
from functools import partial

from cpreg.design import Design
from cpreg.design.fixed import Fixed
from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.counts.model import count_model
from cpreg.methods.models.counts.sample import CountSample
from cpreg.methods.models.regression.autoregressive import Autoregression
from cpreg.methods.models.regression.garch import Garch
from cpreg.methods.models.regression.model import regression_model
from cpreg.methods.models.regression.student import Student
from cpreg.methods.models.sample import Sample
from cpreg.methods.options import MdlOptions

_AR, _GARCH, _STUDENT = Autoregression(), Garch(), Student()

MODELS: dict[str, Callable[[Sample, MdlOptions], SegmentModel]] = {
    "normal": partial(regression_model, ()),
    "student": partial(regression_model, (Student(alone=True),)),
    "ar": partial(regression_model, (_AR,)),
    "garch": partial(regression_model, (_GARCH,)),
    "ar+student": partial(regression_model, (_AR, _STUDENT)),
    "ar+garch": partial(regression_model, (_AR, _GARCH)),
    "garch+student": partial(regression_model, (_GARCH, _STUDENT)),
    "ar+garch+student": partial(regression_model, (_AR, _GARCH, _STUDENT)),
}


def model_for(design: Design, fixed: Fixed, short_rule: bool, options: MdlOptions) -> SegmentModel:
    """The model that a call asks for; with `errors="auto"`, the one that it starts from."""
    if design.layout.family != "gaussian":
        return count_model(CountSample(design, fixed, short_rule), options)
    errors = "normal" if options.errors == "auto" else options.errors
    return MODELS[errors](Sample(design, fixed, short_rule), options)
