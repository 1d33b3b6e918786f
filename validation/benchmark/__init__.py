"""Speed against R's ltmle, and scale: `python -m validation.benchmark --help`."""
