"""The tables of a configuration that belong to the daemon itself."""

import ipaddress
import os
import re
import ssl
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from drivers.base import ConfigPath, Table

Port = Annotated[int, Field(ge=1, le=65535)]


def topic_level(name: str) -> str:
    """Refuse a name that cannot be one level of an MQTT topic on every broker."""
    if not re.fullmatch(r"[\w.-]{1,64}", name):
        raise ValueError("goes into MQTT topics, so use up to 64 letters, digits, '_', '-' and '.'")
    return name


class Node(Table):
    """This daemon."""

    site: Annotated[str, AfterValidator(topic_level)] = "lab"
    """The second level of every topic."""
    name: Annotated[str, AfterValidator(topic_level)] = "rig1"
    """The third level. Each daemon on a broker needs its own site and name."""
    data_dir: ConfigPath = Field(Path("data"), validate_default=True)
    """Where the daemon keeps its store."""
    buffer_limit_mb: float = Field(256.0, gt=0)
    """The most memory that all ring buffers may take."""

    @property
    def topic(self) -> str:
        return f"windedge/{self.site}/{self.name}"


class AlarmSettings(Table):
    """One `[alarms.*]` table."""

    indicator: str
    """`<pipeline>.<value>`."""
    warning: float | None = None
    """The first limit. Give either or both."""
    alarm: float | None = None
    """The second limit."""
    direction: Literal["above", "below"] = "above"
    """Which side of the limits is the bad one. A value at a limit has reached it."""
    deadband: float = Field(0.0, ge=0)
    """How far back past a limit the value must go to clear it."""
    on_delay_s: float = Field(0.0, ge=0)
    """How long a limit must stay reached."""
    off_delay_s: float = Field(0.0, ge=0)
    """How long the value must stay clear."""

    @property
    def sign(self) -> int:
        return 1 if self.direction == "above" else -1

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.warning is None and self.alarm is None:
            raise ValueError("needs a warning limit, an alarm limit or both")
        if self.warning is not None and self.alarm is not None and self.sign * (self.alarm - self.warning) < 0:
            raise ValueError(f"alarm must lie {self.direction} warning: swap the limits or change direction")
        return self


class Tls(Table):
    """The `[mqtt.tls]` table, which turns TLS on."""

    ca_file: ConfigPath | None = None
    """Who signs the broker's certificate. Defaults to the system's authorities."""
    cert_file: ConfigPath | None = None
    """This node's certificate, for brokers that ask for one."""
    key_file: ConfigPath | None = None
    """Its unencrypted key, unless `cert_file` holds that too."""

    def context(self) -> ssl.SSLContext:
        """Read the files afresh, so that a renewed certificate serves from the next connection."""
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.cert_file:
            context.load_cert_chain(self.cert_file, self.key_file, password="")  # never prompt
        return context

    @model_validator(mode="after")
    def _files_load(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if absent := [f"{key} {path}" for key, path in self if path and not path.is_file()]:
            raise ValueError(f"no such file: {', '.join(absent)}")
        try:
            self.context()
        except OSError as error:
            raise ValueError(f"these must be PEM files, with a matching and unencrypted key: {error}") from None
        return self


class Mqtt(Table):
    """The broker, and what waits for it."""

    embedded: bool = False
    """Start a broker at `host` and `port`. It is true when the file has no `[mqtt]` table."""
    host: str = Field("127.0.0.1", min_length=1)
    """The broker's name or address."""
    port: Port = 1883
    """Brokers usually offer TLS on 8883."""
    tls: Tls | None = None
    """See `[mqtt.tls]`."""
    protocol: Literal["3.1.1", "5"] = "3.1.1"
    """Only with 5 can a broker say that it refused a message."""
    username: str | None = None
    """The login."""
    password: SecretStr | None = None
    """Its password; or one of the next two."""
    password_file: ConfigPath | None = None
    """A file that holds the password."""
    password_env: str | None = None
    """An environment variable that holds it."""
    keepalive_s: int = Field(10, ge=1, le=3600)
    """How long to wait for a silent broker."""
    outbox_mb: float = Field(100.0, gt=0)
    """Past this size the oldest waiting messages are dropped, and counted."""
    outbox_hours: float = Field(168.0, gt=0)
    """Past this age, too."""
    backlog_per_s: float = Field(1500.0, gt=0)
    """The pace of the backlog after an outage, so that subscribers' queues do not overflow."""

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def secret(self) -> str | None:
        """Fetch the password from wherever it is kept."""
        if self.password_file:
            return self.password_file.read_text("utf-8-sig").strip("\r\n")
        if self.password_env:
            return os.environ[self.password_env]
        return self.password.get_secret_value() if self.password else None

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        given = [key for key in ("password", "password_file", "password_env") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        if given and not self.username:
            raise ValueError(f"{given[0]} needs a username")
        try:
            self.secret()
        except KeyError:
            raise ValueError(f"password_env: the environment has no {self.password_env}") from None
        except OSError as error:
            raise ValueError(f"password_file: {self.password_file}: {error.strerror}") from None
        except UnicodeError:
            raise ValueError(f"password_file: {self.password_file} is not UTF-8 text") from None
        return self

    @model_validator(mode="after")
    def _embedded_broker_can_do_it(self) -> Self:
        if self.embedded and (self.tls or self.protocol == "5"):
            raise ValueError("the embedded broker has neither TLS nor MQTT 5: use Mosquitto")
        if self.embedded and not _is_loopback(self.host) and not self.secret():
            raise ValueError(f"an embedded broker on {self.host} is open to the network: set a username and password")
        return self


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Web(Table):
    """Reserved for a web page. It is validated, but nothing is served."""

    enabled: bool = True
    host: str = "127.0.0.1"
    port: Port = 8080
