"""`Study`: checking and encoding a wide table, and a study's landmarks. Internal."""
