"""The lines of the table of methods that detect breaks by MDL, on which others may build."""

from cpreg.methods.mdl import detectors as mdl
from cpreg.methods.mdl import options
from cpreg.methods.settings import Method

DETECTORS = {
    "auto": Method(mdl.detector(mdl.auto), options.MdlOptions, share=mdl.share_sums),
    "gmdl": Method(mdl.detector(mdl.gmdl), options.MdlOptions, share=mdl.share_sums),
    "pgmdl": Method(mdl.detector(mdl.scan_and_choose), options.RefineOptions),
    "bsmdl": Method(mdl.detector(mdl.split_by_mdl), options.BsmdlOptions),
    "wbsmdl": Method(mdl.detector(mdl.split_by_mdl), options.WbsmdlOptions),
    "lrsm": Method(mdl.detector(mdl.scan_windows), options.LrsmOptions),
    "bs": Method(mdl.detector(mdl.split_by_cusum), options.BsOptions),
    "wbs": Method(mdl.detector(mdl.split_by_cusum), options.WbsOptions),
    "bp": Method(mdl.detector(mdl.bai_perron, default_share=0.15), options.BpOptions),
}
