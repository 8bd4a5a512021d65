"""Ayhan and Kahveci's study of Ankara and Afyon, computed again."""
