"""Gathers the part of a loaded project that delivery needs."""

from notifier.config.project import Project
from notifier.messages.renderer import Renderer


class DeliverySetup:
    """A project, with its renderer and an index of its destinations. A reload makes a new one."""

    def __init__(self, project: Project, *, label: str = "") -> None:
        self.project = project
        self.settings = project.settings
        self.renderer = Renderer(project, label=label)
        self.channel_of: dict[str, str] = {}  # by destination
        for channel in project.channels:
            self.channel_of.update(dict.fromkeys(project.every_destination_of(channel), channel))
