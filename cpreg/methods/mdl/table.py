"""The MDL detectors' entries in the table of methods. Other methods build on them."""

from dataclasses import replace

from cpreg.common.arrays import Breaks
from cpreg.common.errors import held_warnings
from cpreg.design import Design
from cpreg.methods import options
from cpreg.methods.mdl import run as mdl
from cpreg.methods.models.sample import usual_size
from cpreg.methods.settings import Method, Settings

_MOST = ("family", "ties")
_ALL = (*_MOST, "continuous", "panel")

DETECTORS = {
    "auto": Method(mdl.detector(mdl.auto), options.MdlOptions, share=mdl.share_sums, layouts=_ALL),
    "gmdl": Method(mdl.detector(mdl.gmdl), options.MdlOptions, share=mdl.share_sums, layouts=_ALL),
    "pgmdl": Method(mdl.detector(mdl.scan_and_choose), options.RefineOptions, layouts=_ALL),
    "bsmdl": Method(mdl.detector(mdl.split_by_mdl), options.BsmdlOptions, layouts=_MOST),
    "wbsmdl": Method(mdl.detector(mdl.split_by_mdl), options.WbsmdlOptions, layouts=_MOST),
    "lrsm": Method(mdl.detector(mdl.scan_windows), options.LrsmOptions, layouts=_MOST),
    "bs": Method(
        mdl.detector(mdl.split_by_cusum), options.BsOptions, variance_breaks=False, layouts=_MOST
    ),
    "wbs": Method(
        mdl.detector(mdl.split_by_cusum), options.WbsOptions, variance_breaks=False, layouts=_MOST
    ),
    "bp": Method(
        mdl.detector(mdl.bai_perron, default_share=0.15), options.BpOptions, variance_breaks=False
    ),
}


def mdl_breaks(design: Design, settings: Settings) -> Breaks:
    """The breaks of "auto", without its warnings, for a method that only starts from them."""
    if settings.min_size is None:
        n, k = design.x.shape
        if n < 2 * (k + 1):
            return ()
        settings = replace(
            settings, min_size=min(usual_size(n, k), n // ((settings.n_breaks or 1) + 1))
        )
    with held_warnings():
        return DETECTORS["auto"].run("auto", design, settings, options.MdlOptions()).breaks
