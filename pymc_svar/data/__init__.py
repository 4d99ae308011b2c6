"""The user's data: reading its files, its dates, and checks of its values."""
