"""How we prove ourselves to a broker, and it to us. No message here repeats a secret."""

import os
import ssl
from dataclasses import dataclass
from pathlib import Path

from agent.errors import SetupError

PASSWORD_VARIABLE = "SKYRAIL_BROKER_PASSWORD"

_LONGEST_FILE = 65_535  # bytes, which is also MQTT's longest password


@dataclass(frozen=True)
class Credentials:
    """Each field is the setting `broker_<field>`. Without `key`, the certificate's file has it."""

    user: str | None = None
    password_file: Path | None = None
    ca: Path | None = None
    certificate: Path | None = None
    key: Path | None = None

    @property
    def asks_for_tls(self) -> bool:
        return bool(self.ca or self.certificate or self.key)

    def password(self) -> str | None:
        if self.password_file is None:
            return os.environ.get(PASSWORD_VARIABLE) or None
        content = _read("broker_password_file", self.password_file)
        # As Notepad and PowerShell save it, too.
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        try:
            [password] = content.decode(encoding).strip("\r\n").splitlines()
        except ValueError:
            raise SetupError(
                f"broker_password_file: {self.password_file} should hold the password alone, as "
                "one line of UTF-8"
            ) from None
        return password

    def private_key(self) -> bytes:
        name = "key" if self.key else "certificate"
        file = self.key or self.certificate
        return _read(f"broker_{name}", file) if file else b""

    def tls(self) -> ssl.SSLContext:
        """It always verifies the broker's certificate and name: by `ca`, else by the system's."""
        if self.ca:
            _read("broker_ca", self.ca)
        try:
            context = ssl.create_default_context(cafile=self.ca)
        except OSError:
            raise SetupError(f"broker_ca: {self.ca} should be a certificate in PEM form") from None
        if self.certificate:
            _read("broker_certificate", self.certificate)
            self.private_key()
            try:
                # With no password given, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.certificate, self.key, password="")
            except OSError:
                raise SetupError(
                    f"broker_certificate: {self.certificate} should be a PEM certificate, with "
                    "its own unencrypted key in the same file or in broker_key"
                ) from None
        elif self.key:
            raise SetupError("broker_key: needs broker_certificate")
        return context


def _read(setting: str, file: Path) -> bytes:
    try:
        with file.open("rb") as opened:
            return opened.read(_LONGEST_FILE)
    except OSError as error:
        raise SetupError(f"{setting}: cannot read {file}: {error.strerror}") from None
