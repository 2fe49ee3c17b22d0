"""The first release documented `FrontEndSpec` under this name."""

from regrasp.model.spec import FrontEndSpec

__all__ = ["FrontEndSpec"]
