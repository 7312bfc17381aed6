"""The compiled inner loops."""

from bega.kernels.warm import warm_up

__all__ = ["warm_up"]
