"""Settings that are unsafe beside a back end, or have no effect there."""

from urllib.parse import urlsplit

from controller.config.model import Config


def about_the_backend(config: Config) -> list[str]:
    backend, found = config.backend, []
    if backend is None:
        if any(entry.backend_id or entry.backend_password for entry in config.chargers):
            return ["backend_id and backend_password have no effect without a [backend] section."]
        return []
    address = urlsplit(backend.url)
    if not backend.has_tls and address.hostname not in ("localhost", "127.0.0.1", "::1"):
        found.append("backend.url has no TLS, so cards and passwords travel openly. Use wss://.")
    last = address.path.rstrip("/").rpartition("/")[2]
    if any(last == (entry.backend_id or entry.id) for entry in config.chargers):
        found.append(f'backend.url ends in the id "{last}", and each id is appended. Remove it.')
    if config.is_billed_elsewhere and config.pricing.min_value_per_kwh:
        found.append(
            "The back end bills its own tariff, so the prices of [pricing] and [standby] are not "
            'used, and drivers see none. If it bills nothing, set backend.billing = "gateway".'
        )
    if config.web and config.web.remote_start:
        found.append("web.remote_start makes tags up, which the back end will refuse. Turn it off.")
    if backend.allow_vendors or backend.allow_settings:
        found.append(
            "What backend.allow_vendors and allow_settings list reaches the chargers unread. "
            "Make sure that none of it sets a current or an address."
        )
    return found
