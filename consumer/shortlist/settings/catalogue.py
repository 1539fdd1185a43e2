"""The groups of settings, each with its heading in help and in the reference."""

from pydantic import BaseModel

from shortlist.settings.input import InputSettings
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.selection import SelectionSettings
from shortlist.settings.server import ServerSettings
from shortlist.settings.worker import WorkerSettings

GROUPS: dict[type[BaseModel], str] = {
    SelectionSettings: "Selection",
    KafkaSettings: "Kafka",
    WorkerSettings: "Worker",
    InputSettings: "Input",
    ServerSettings: "Server",
}
