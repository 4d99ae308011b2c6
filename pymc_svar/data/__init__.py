"""The user's data: its dates, and checks of its values."""
