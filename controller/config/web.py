"""The web server."""

from pydantic import SecretStr

from controller.config.values import Port, Section


class WebConfig(Section):
    host: str = "127.0.0.1"
    port: Port = 8080
    operator_password: SecretStr | None = None
