"""The page's panels, which also fit Mesa's `SolaraViz`. Their code is in `mesa_swap.app.panels`."""

from mesa_swap.app.panels import (
    BondsPanel,
    ClockPanel,
    Dashboard,
    DiffusionPanel,
    DownloadsPanel,
    GrowthPanel,
    LatticePanel,
    ProfilePanel,
    ThresholdPanel,
    TrailsPanel,
)

__all__ = [
    "BondsPanel",
    "ClockPanel",
    "Dashboard",
    "DiffusionPanel",
    "DownloadsPanel",
    "GrowthPanel",
    "LatticePanel",
    "ProfilePanel",
    "ThresholdPanel",
    "TrailsPanel",
]
