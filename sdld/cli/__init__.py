"""The ``sdld`` command. Internal."""
