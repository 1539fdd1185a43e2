"""Metrics and logs, and the server for metrics and probes. `catalogue` explains every metric."""

from shortlist.telemetry.catalogue import Metric, Sample
from shortlist.telemetry.logs import configure_logging
from shortlist.telemetry.recorder import Telemetry
from shortlist.telemetry.server import CannotListen, TelemetryServer

__all__ = ["CannotListen", "Metric", "Sample", "Telemetry", "TelemetryServer", "configure_logging"]
