"""Data to try sdld on: a simulation with a known truth, and a real public cohort."""

from sdld.datasets.dataset import Dataset, Simulation
from sdld.datasets.nlswork import load_nlswork
from sdld.datasets.paper import simulate_paper

__all__ = ["Dataset", "Simulation", "load_nlswork", "simulate_paper"]
