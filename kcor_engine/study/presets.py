"""Named sets of settings. Each lists only what differs from the defaults, which are `v6`."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "v6": {},
    "likelihood": {
        "fit": "likelihood",
        "hazard": "exact",
        "baseline": "gompertz",
        "harmonics": 1,
        "weighting": "events",
    },
    "v6-2026": {"hazard": "exact", "quiet_window": "2023-W01:2023-W52"},
    "aligned": {"hazard": "exact", "clock": "aligned"},
    "v4.4": {
        "normalize": "slope",
        "hazard": "exact",
        "skip_weeks": 0,
        "anchor_weeks": 5,
        "band_years": 1,
        "birth_years": "1920:2000",
    },
}

PRESET_SETTINGS = frozenset(name for preset in PRESETS.values() for name in preset)
