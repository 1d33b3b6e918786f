"""The command that turns visits into a cohort."""
