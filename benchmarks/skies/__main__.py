"""Print the tables on images of skies: all of them, or those that are named."""

import argparse
from functools import partial

from benchmarks.skies import (
    belief,
    excess_flux,
    instrument,
    known,
    polarised,
    polarised_public,
    public,
    wide_fields,
)

_TABLES = {
    **{
        f"{source}_{kind}": partial(known.report, source, kind)
        for source in known.SOURCES
        for kind in ("calibrated", "raw")
    },
    "chains": known.chains,
    "belief": belief.report,
    "bad_data": known.bad_data,
    "rings": public.rings,
    "jets": public.jets,
    "scrambled": public.scrambled,
    "faults": public.faults,
    "large": public.large,
    "excess_flux": excess_flux.report,
    "instrument": instrument.report,
    "wide_fields": wide_fields.report,
    "polarised": polarised.report,
    "polarised_public": polarised_public.report,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.skies", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(_TABLES))
    names = parser.parse_args().names or list(_TABLES)
    if unknown := set(names) - set(_TABLES):
        parser.error(f"no table is called {unknown.pop()}; choose from {', '.join(_TABLES)}")
    for name in names:
        _TABLES[name]()
