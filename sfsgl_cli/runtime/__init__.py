"""What every layer shares: errors, limits, threads, progress and the compiler."""

__version__ = "0.1.0"
