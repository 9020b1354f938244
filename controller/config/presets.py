"""Settings for makes with known habits.

They follow public reports by owners and by other controllers. None has been tried on hardware.
"""

PRESETS: dict[str, dict[str, object]] = {
    "abb-terra": {"set_up_metering": False, "use_display": False},
    "autel": {"profile_kind": "absolute"},
    "autoaid": {"profile_purpose": "transaction"},
    "bmw-delta": {"profile_purpose": "default", "resend_on_resume": True},
    "en-plus": {"can_pause": False, "set_up_metering": False, "use_display": False},
    "evbox-elvi": {"profile_purpose": "default"},
    "foxess": {"ocpp_version": "1.6"},
    "go-e": {"rate_unit": "A", "resend_on_resume": True},
    "go-e-56.2": {"rate_unit": "A", "resend_on_resume": True, "keeps_profile_offline": False},
    "grizzl-e": {
        "ocpp_version": "1.6",
        "set_up_metering": False,
        "clear_profiles": False,
        "use_display": False,
    },
    "huawei": {"can_pause": False},
    "microocpp": {"rate_unit": "W", "max_periods": 24, "keeps_profile_offline": False},
    "necharge": {"can_pause": False, "current_steps_a": [6, 8, 10, 13, 16]},
    "wallbox": {"profile_kind": "relative"},
}
