"""An EEG result you can believe, in one command."""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submodules=["attribution", "data", "features", "models"],
    submod_attrs={"core.errors": ["UserError"], "study.stored": ["load_run"]},
)
