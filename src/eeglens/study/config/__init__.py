"""From command-line overrides and YAML files to a validated study."""

from eeglens.study.config.files import choices
from eeglens.study.config.load import Config, load_choice, load_config

__all__ = ["Config", "choices", "load_choice", "load_config"]
