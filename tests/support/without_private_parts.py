"""A script for test_numba_fallbacks.py: it fits without numba's private parts, and prints JSON."""

import gc
import json
import pkgutil
import sys
import warnings

import numpy as np

# cpreg only asks whether these exist, so they have no changed form that it could see.
ONLY_PRESENT = ("CPUTargetOptions", "add_linking_library", "state.library")
LOADING = ("dispatcher._cache", "_rebuild", "rtsys.initialize")
SAVING = ("dumps", "_reduce", "has_dynamic_globals")


def answer():
    """A small fit whose search has vector lanes, bare arrays, and lean and inlined functions."""
    from cpreg import cpreg

    y = np.random.default_rng(0).normal(size=40) + 3 * (np.arange(40) >= 25)
    fit = cpreg("y ~ 1", {"y": y}, errors="normal")
    return [*fit.breaks.select_dtypes("number").to_numpy(float).ravel().tolist(), float(fit.log_ml)]


def faults(parts):
    absent = [(part, "absent") for part in parts]
    return absent + [(p, "changed") for p in parts if not any(n in p for n in ONLY_PRESENT)]


def with_none_from_the_import_on():
    resolve = pkgutil.resolve_name
    pkgutil.resolve_name = lambda name: resolve("absent:" if name.startswith("numba") else name)
    import cpreg.core.compiler.private_numba

    cpreg.core.compiler.private_numba._look_up = lambda name, owner: getattr(None, name)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", cpreg.CpregWarning)
        return {"answer": answer(), "warnings": [str(warning.message) for warning in said]}


def with_each_fault_in_turn():
    """The search's kernel is made anew for each fault, and the other kernels stay compiled."""
    from cpreg.core.compiler import private_numba as private
    from cpreg.core.compiler.cache import cache_folder
    from cpreg.core.compiler.jit import Compiled, Kernel, Mode
    from cpreg.core.partition.programme import advance

    answer()
    (file,) = cache_folder().glob("*.advance-*")
    saved, look_up, found, discarded = file.read_bytes(), private._look_up, {}, []
    parts = [each for each in gc.get_objects() if type(each) is Compiled]
    # The faults of the cache come first, while the functions that the kernel calls are compiled.
    for part, fault in sorted(
        faults(private.PARTS), key=lambda f: not f[0].endswith(LOADING + SAVING)
    ):
        reached = []

        def faulty(name, owner, part=part, fault=fault, reached=reached):
            if name != part:
                return look_up(name, owner)
            reached.append(name)
            if fault == "absent":
                raise AttributeError(name)
            return object()

        if part.endswith(LOADING):
            file.write_bytes(saved)
        else:
            file.unlink(missing_ok=True)
        for function in [advance, *([] if part.endswith(LOADING + SAVING) else parts)]:
            discarded.append(function._dispatchers.pop(Mode.PRIVATE, None))
        advance.mode, private._look_up = Kernel.mode, faulty
        try:
            outcome = answer()
        except Exception as error:
            outcome = repr(error)
        found[f"{part} {fault}"] = {"answer": outcome, "reached": bool(reached)}
    return found


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]]()))
