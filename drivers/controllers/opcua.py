"""The `opcua` driver. It polls, since a subscription is as silent for a constant tag as for a dead one."""

import asyncio
import contextlib
import logging
import re
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, Literal, Self, TypeVar
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from drivers.base import ConfigPath, Layout, SourceError
from drivers.controllers.tags import Answers, Tags, TagSettings

log = logging.getLogger(__name__)

NODE_ID = re.compile(r"(?:ns=[0-9]{1,5};|nsu=(?P<uri>[^;]+);)?(?P<id>i=[0-9]{1,9}|s=.+|g=[0-9a-fA-F-]{36}|b=.+)")
CONNECT_S = 5.0  # at the least: a controller's processor is slow with keys
SESSION_S = 30.0  # for which the server keeps our place if we vanish
KEEP_ALIVE_S = 10.0
UNTRUSTED = "put cert_file in its list of trusted certificates, and check server_cert_file"
ADVICE = {
    "BadUserAccessDenied": "check username and password_file",
    "BadIdentityTokenRejected": "check username and password_file",
    "BadIdentityTokenInvalid": "check username and password_file",
    "BadSecurityChecksFailed": UNTRUSTED,
    "BadCertificateUntrusted": UNTRUSTED,
}

T = TypeVar("T")


class OpcUaSettings(TagSettings):
    """A controller's variables, over OPC UA. An address is a node id, such as "ns=2;s=Turbine.Power"."""

    url: str
    """Such as "opc.tcp://192.168.1.10:4840"."""
    username: str | None = Field(None, min_length=1)
    """Without it the session is anonymous."""
    password_file: ConfigPath | None = None
    """A file that holds that user's password."""
    cert_file: ConfigPath | None = None
    """Our certificate, in PEM or DER, with a URI among its alternative names. Giving it secures the session."""
    key_file: ConfigPath | None = None
    """Its private key, without a password."""
    server_cert_file: ConfigPath | None = None
    """The server's certificate. No other server is trusted."""
    mode: Literal["sign_and_encrypt", "sign"] = "sign_and_encrypt"
    """Of a secured session."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    """Of a secured session."""

    @field_validator("url")
    @classmethod
    def _is_plain_address(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.username or parts.password:
            raise ValueError("must hold no user or password: set username and password_file")
        if parts.scheme != "opc.tcp" or not parts.hostname or parts.port == 0:
            raise ValueError('should be "opc.tcp://host:port"')
        return url

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        files = [self.cert_file, self.key_file, self.server_cert_file]
        if (any(files) or {"mode", "policy"} & self.model_fields_set) and not all(files):
            raise ValueError("a secured session needs cert_file, key_file and server_cert_file")
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username")
        return self


class OpcUa(Tags[OpcUaSettings]):
    Settings = OpcUaSettings
    library, extra = "asyncua", "opcua"

    def __init__(self, settings: OpcUaSettings) -> None:
        super().__init__(settings)
        self._runner: asyncio.Runner | None = None
        self._client: Any = None
        if settings.password_file and not (settings.cert_file and settings.mode == "sign_and_encrypt"):
            log.warning("%s: the session is not encrypted, so the password may travel in clear", settings.url)

    def describe(self) -> Layout:
        advice = 'should be a node id, such as "ns=2;s=Turbine.Power", "ns=2;i=5" or "nsu=urn:maker:plc;s=Power"'
        addresses = self.settings.addresses()
        if faults := [
            SourceError(advice, f"channels.{name}.address")
            for name, address in addresses.items()
            if not NODE_ID.fullmatch(str(address))
        ]:
            raise ExceptionGroup("addresses that are no node ids", faults)
        layout = super().describe()
        self._password()
        self._credentials()
        return layout

    def connect(self) -> None:
        self._runner = asyncio.Runner()
        self._run(self._connect(), max(CONNECT_S, 3 * self.settings.timeout_s))

    def ask(self) -> Answers:
        return self._run(self._ask(), self.settings.timeout_s)

    def sleep(self, duration_s: float) -> None:
        """Wait inside the loop, where the client keeps its session alive and renews its keys."""
        assert self._runner
        self._runner.run(asyncio.sleep(duration_s))

    def close(self) -> None:
        if self._runner:
            with contextlib.suppress(SourceError):
                self._run(self._disconnect(), self.settings.timeout_s)
            self._runner.close()
        self._runner = self._client = None

    def _run(self, work: Coroutine[Any, Any, T], limit_s: float) -> T:
        assert self._runner
        server = f"the OPC UA server at {self.settings.url}"
        try:
            return self._runner.run(asyncio.wait_for(work, limit_s))
        except SourceError:
            raise
        except TimeoutError:
            self.counters["timeouts"] += 1
            advice = f": if it is running, {UNTRUSTED}" if self.settings.cert_file else ""
            raise SourceError(f"{server} does not answer within {limit_s:g} s{advice}", "url") from None
        except (Exception, asyncio.CancelledError) as error:  # noqa: BLE001 (asyncua raises plain Exception too)
            cause = ADVICE.get(type(error).__name__) or getattr(error, "strerror", None) or str(error)
            verb = "cannot be reached" if isinstance(error, OSError) else "refuses us"
            raise SourceError(f"{server} {verb}: {cause:.200} ({type(error).__name__})", "url") from None

    async def _connect(self) -> None:
        from asyncua import Client, ua

        settings = self.settings
        client = self._client = Client(settings.url, timeout=SESSION_S, watchdog_intervall=KEEP_ALIVE_S)
        client.name = client.description = "windedge"
        client.session_timeout = round(1000 * SESSION_S)
        if settings.username:
            client.set_user(settings.username)
            client.set_password(self._password())
        if credentials := self._credentials():
            from asyncua.crypto import security_policies

            client.application_uri, certificate, key, server_certificate = credentials
            mode = ua.MessageSecurityMode.Sign if settings.mode == "sign" else ua.MessageSecurityMode.SignAndEncrypt
            policy = getattr(security_policies, f"SecurityPolicy{settings.policy}")
            await client.set_security(policy, certificate, key, server_certificate=server_certificate, mode=mode)
        await client.connect()

        # A namespace's index can change when the server restarts, so each session looks it up.
        about = (
            ua.ObjectIds.Server_NamespaceArray,
            ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
        )
        namespaces, most = (
            v.Value and v.Value.Value for v in await client.read_attributes(map(client.get_node, about))
        )
        self._most_per_read = most or len(settings.channels)
        self._nodes, self._unknown = {}, {}
        for name, address in settings.addresses().items():
            found = NODE_ID.fullmatch(str(address))
            assert found
            if not (uri := found["uri"]):
                self._nodes[name] = client.get_node(address)
            elif uri in (namespaces or ()):
                self._nodes[name] = client.get_node(f"ns={namespaces.index(uri)};{found['id']}")
            else:
                self._unknown[name] = f"the server has no such namespace, only {', '.join(namespaces or ())}"

    async def _ask(self) -> Answers:
        nodes, values = list(self._nodes.values()), []
        for start in range(0, len(nodes), self._most_per_read):
            values += await self._client.read_attributes(nodes[start : start + self._most_per_read])
        return {**self._unknown, **{name: _number(value) for name, value in zip(self._nodes, values, strict=True)}}

    async def _disconnect(self) -> None:
        try:
            await self._client.disconnect()
        finally:
            self._client.disconnect_socket()

    def _password(self) -> str:
        path = self.settings.password_file
        return _content(path, "password_file").decode("utf-8-sig", "replace").strip("\r\n") if path else ""

    def _credentials(self) -> tuple[str, bytes, bytes, bytes] | None:
        """Give our application's URI, and in DER our certificate, our key and the server's certificate."""
        settings = self.settings
        if not (settings.cert_file and settings.key_file and settings.server_cert_file):
            return None
        from drivers.controllers import certificates

        ours = certificates.certificate(_content(settings.cert_file, "cert_file"), "cert_file")
        key = certificates.key_of(ours, _content(settings.key_file, "key_file"))
        theirs = certificates.certificate(_content(settings.server_cert_file, "server_cert_file"), "server_cert_file")
        return certificates.uri_of(ours), certificates.as_der(ours), key, certificates.as_der(theirs)


def _content(path: Path, key: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SourceError(f"{path}: {error.strerror}", key) from None


def _number(value: Any) -> float | str:
    """An uncertain status comes with a value, which is often just the last one that was good."""
    if value.StatusCode is not None and not value.StatusCode.is_good():
        return f"its status is {value.StatusCode.name}"
    content = value.Value.Value if value.Value else None
    return float(content) if isinstance(content, int | float) else f"it holds {content!r:.40}, which is not one number"
