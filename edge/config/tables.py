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
    if not re.fullmatch(r"[^/+#]{1,64}", name) or not name.isprintable():
        raise ValueError("goes into MQTT topics, so it needs 1 to 64 printable characters, and no '/', '+' or '#'")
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


class Endpoint(Table):
    """An address, and the password that guards it."""

    host: str = Field("127.0.0.1", min_length=1)
    """A name or an address."""
    port: Port
    password: SecretStr | None = None
    """The password; or one of the next two."""
    password_file: ConfigPath | None = None
    """A file that holds the password."""
    password_env: str | None = None
    """An environment variable that holds it."""

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def secret(self) -> str | None:
        """Fetch the password from wherever it is kept."""
        if self.password_file:
            return self.password_file.read_text("utf-8-sig").strip("\r\n")
        if self.password_env:
            return os.environ[self.password_env]
        return self.password.get_secret_value() if self.password else None

    @model_validator(mode="after")
    def _password_is_there(self) -> Self:
        given = [key for key in ("password", "password_file", "password_env") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        try:
            self.secret()
        except KeyError:
            raise ValueError(f"password_env: the environment has no {self.password_env}") from None
        except OSError as error:
            raise ValueError(f"password_file: {self.password_file}: {error.strerror}") from None
        except UnicodeError:
            raise ValueError(f"password_file: {self.password_file} is not UTF-8 text") from None
        return self


class Mqtt(Endpoint):
    """The broker, and what waits for it."""

    embedded: bool = False
    """Start a broker at `host` and `port`. It is true when the file has no `[mqtt]` table."""
    port: Port = 1883
    """Brokers usually offer TLS on 8883."""
    tls: Tls | None = None
    """See `[mqtt.tls]`."""
    protocol: Literal["3.1.1", "5"] = "3.1.1"
    """Only with 5 can a broker say that it refused a message."""
    username: str | None = None
    """The login, with the password."""
    keepalive_s: int = Field(10, ge=1, le=3600)
    """How long to wait for a silent broker."""
    outbox_mb: float = Field(2000.0, gt=0)
    """Past this much JSON the oldest waiting messages are dropped, and counted. They take a sixth of it on the disk."""
    outbox_hours: float = Field(168.0, gt=0)
    """Past this age, too."""
    backlog_per_s: float = Field(1500.0, gt=0)
    """The pace of the backlog after an outage, so that subscribers' queues do not overflow."""
    replace_dots: bool = False
    """Write `sensor:stator` for `sensor.stator` in topics and Sparkplug names: RabbitMQ and Ignition split at dots."""

    def wire_name(self, name: str) -> str:
        """Give the part of a topic below the node's own, or a metric's name, as this broker gets it."""
        return name.replace(".", ":") if self.replace_dots else name

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if self.secret() and not self.username:
            raise ValueError("a password needs a username")
        return self

    @model_validator(mode="after")
    def _embedded_broker_can_do_it(self) -> Self:
        if self.embedded and (self.tls or self.protocol == "5"):
            raise ValueError("the embedded broker has neither TLS nor MQTT 5: use Mosquitto")
        if self.embedded and not self.is_loopback and not self.secret():
            raise ValueError(f"an embedded broker on {self.host} is open to the network: set a username and password")
        return self


class Sparkplug(Table):
    """Turns Sparkplug B on, through the broker of `[mqtt]`. The edge node's id is `node.name`."""

    group: Annotated[str, AfterValidator(topic_level)]
    """The group id."""
    primary_host: Annotated[str, AfterValidator(topic_level)] | None = None
    """Publish only while this host application is online, and replay what it missed."""
    quality_profile: Literal["specification", "ignition"] = "specification"
    """Ignition is reported to show the specification's bad and stale codes as good."""
    replay_first: bool = False
    """After an outage send the backlog ahead of live data, for a host that writes history to its tags."""


class Web(Endpoint):
    """The live page, `/metrics` and `/healthz`."""

    enabled: bool = True
    """Whether to serve them."""
    port: Port = 8080
    """If the default is taken the daemon runs without a page. If a port that you set is taken, it does not start."""
    allowed_hosts: list[str] = Field(default_factory=list)
    """Names under which browsers reach the page, besides addresses, `localhost` and this PC's name."""

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if self.enabled and not self.is_loopback and not self.secret():
            raise ValueError(f"a page on {self.host} is open to the network: set a password, which is also the token")
        return self


class Capture(Table):
    """Raw samples, written as TDMS to `captures` in the data folder."""

    on_alarm: bool = True
    """Capture when a machine alarm rises."""
    every_s: float | None = Field(None, ge=1)
    """Capture on this schedule too."""
    before_s: float = Field(10.0, ge=0)
    """How much to keep from before the trigger."""
    after_s: float = Field(10.0, ge=0)
    """And from after it."""
    continuous_s: float | None = Field(None, ge=1)
    """Record without a break, in files of this length."""
    quota_mb: float = Field(1000.0, gt=0)
    """Past this, files go: repeats first, and last the first capture of an alarm."""


class History(Table):
    """Readings, their summaries and spectra, and alarm events, kept in the store."""

    full_hours: float = Field(48.0, gt=0)
    """How long every reading is kept."""
    thinned_s: float = Field(600.0, gt=0)
    """After that one reading per pipeline stays for each such interval, with the summaries and every event."""
    days: float = Field(400.0, gt=0)
    """How long those stay."""
    limit_mb: float = Field(1000.0, gt=0)
    """Past this, readings are thinned early, and then the oldest go. Spectra may take a tenth of it."""
