"""What every layer shares: errors, limits, threads, progress and the compiler."""

__version__ = "0.2.0"
