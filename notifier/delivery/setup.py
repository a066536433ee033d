"""The part of a loaded project that delivery needs."""

from notifier.config.project import Project
from notifier.messages.renderer import Renderer


class DeliverySetup:
    def __init__(self, project: Project, *, label: str = "") -> None:
        self.project, self.settings = project, project.settings
        self.renderer = Renderer(project, label=label)
        self.channel_of: dict[str, str] = {}  # by destination
        for channel in project.channels:
            self.channel_of.update(dict.fromkeys(project.every_destination_of(channel), channel))
