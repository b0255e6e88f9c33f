"""`SwapPage`, a whole browser page for a model of your own. Its code is in `mesa_swap.app.page`."""

from mesa_swap.app.page import SwapPage

__all__ = ["SwapPage"]
