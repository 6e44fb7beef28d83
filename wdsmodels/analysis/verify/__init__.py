"""Judge a design: build its network, simulate every loading, and compare with the limits."""

from wdsmodels.analysis.verify.built import choices_from_design, designed_network
from wdsmodels.analysis.verify.reading import read_design
from wdsmodels.analysis.verify.verdict import Margin, Verdict, verify

__all__ = ["Margin", "Verdict", "choices_from_design", "designed_network", "read_design", "verify"]
