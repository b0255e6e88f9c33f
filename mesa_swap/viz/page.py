"""`SwapPage`, under the name that the manual gives it."""

from mesa_swap.app.page import SwapPage

__all__ = ["SwapPage"]
