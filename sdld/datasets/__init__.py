"""Data to try sdld on: simulations with a known truth, and a real public cohort."""

from sdld.datasets.clinic import simulate_clinic
from sdld.datasets.dataset import Dataset, Simulation, VisitDataset, VisitSimulation
from sdld.datasets.nlswork import load_nlswork, load_nlswork_visits
from sdld.datasets.paper import simulate_paper

__all__ = [
    "Dataset",
    "Simulation",
    "VisitDataset",
    "VisitSimulation",
    "load_nlswork",
    "load_nlswork_visits",
    "simulate_clinic",
    "simulate_paper",
]
