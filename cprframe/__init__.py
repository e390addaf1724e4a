"""Analyse defibrillator recordings of resuscitations.

The public names are those in ``__init__.pyi`` and in ``cprframe.dsp``, ``cprframe.reading``,
``cprframe.learning`` and ``cprframe.testing``. They load on first use, so that the command
line starts without numpy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
