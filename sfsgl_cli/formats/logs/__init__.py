"""Time logs, as loggers write them."""
