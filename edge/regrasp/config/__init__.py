"""A device's settings: one module for each section of its TOML file. Imports nothing heavy."""

from regrasp.config.load import Config, HandConfig, load_config, load_hand_config

__all__ = ["Config", "HandConfig", "load_config", "load_hand_config"]
