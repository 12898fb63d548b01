"""What is fixed when a library is created."""

from dataclasses import asdict, dataclass, field
from typing import Any

from spectrail.engine.cleaning import Cleaning


@dataclass(frozen=True)
class Settings:
    cleaning: Cleaning = field(default_factory=Cleaning)

    def to_stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Settings":
        return cls(**stored | {"cleaning": Cleaning(**stored["cleaning"])})
