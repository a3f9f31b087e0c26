"""SPICE decks: scanning, hierarchy, cards, and writing."""
