"""These JSON replies cannot fail, whatever a stored spectrum holds."""

import json
import math
from collections.abc import Mapping
from typing import Any

from starlette.responses import JSONResponse

from spectrail.engine.spectrum import Spectrum, describe


class Reply(JSONResponse):
    def render(self, content: Any) -> bytes:
        try:
            return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()
        except (TypeError, ValueError):
            return json.dumps(_plain(content)).encode()


def refusal(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Reply:
    return Reply({"detail": detail}, status, headers)


def spectrum_json(spectrum: Spectrum) -> dict[str, Any]:
    return describe(spectrum) | {"mz": spectrum.mz.tolist(), "intensity": spectrum.intensity.tolist()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
