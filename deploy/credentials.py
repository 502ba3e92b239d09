"""Makes a deployment's secrets, and adds and removes its broker's logins. It needs Python and OpenSSL 3.

    python3 deploy/credentials.py init broker.example
    python3 deploy/credentials.py add vehicle main van-1 > van-1.env

It imports nothing of Ridebound's, so that it runs on a host that has only the image.
"""

import argparse
import base64
import fcntl
import hashlib
import ipaddress
import os
import re
import secrets
import subprocess
import sys
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, unquote

ROOT = "ridebound/v1"
AGENT = "agent"
VEHICLE_WRITES = ("gps", "arrived", "departed", "report")
MAX_NAME_LENGTH = 120

LOCAL_HOSTS = ("mosquitto", "localhost", "127.0.0.1")
CERTIFICATE_DAYS = 825
AUTHORITY_DAYS = 3_650
# Mosquitto's own default. The passwords are random, so more would only slow a fleet's reconnection.
HASH_ROUNDS = 101


class Refusal(Exception):
    pass


def grants(user: str) -> list[str]:
    """A user's lines of the ACL. Its name says what it is: `vehicle/FLEET/ID`, and so on."""
    role, *names = user.split("/")
    if role == "vehicle":
        fleet, vehicle = names
        return [
            *(f"topic write {ROOT}/{fleet}/in/vehicles/{vehicle}/{kind}" for kind in VEHICLE_WRITES),
            f"topic read {ROOT}/{fleet}/out/vehicles/{vehicle}/#",
        ]
    if role == "desk":
        return [f"topic write {ROOT}/{names[0]}/in/desk/command", f"topic read {ROOT}/{names[0]}/out/#"]
    if role == "tracker":
        return [f"topic write {unquote(names[0])}"]
    return [f"topic readwrite {ROOT}/#"] if user == AGENT else []


def access_list(users: list[str]) -> str:
    """Each user gets its own lines, since a pattern cannot tell one fleet's `van-1` from another's."""
    tracked = [unquote(user.partition("/")[2]) for user in users if user.startswith("tracker/")]
    lines = ["# Written by credentials.py, which replaces it at every change."]
    for user in users:
        lines += ["", f"user {user}", *grants(user)]
        if user == AGENT:
            lines += [f"topic read {topic}" for topic in tracked]
    return "\n".join(lines) + "\n"


def user_name(role: str, names: list[str]) -> str:
    """Names are tidied as a scenario's are, and encoded as in topics."""
    wanted = {"vehicle": ("FLEET", "ID"), "desk": ("FLEET", "NAME"), "tracker": ("TOPIC",)}[role]
    if len(names) != len(wanted):
        raise Refusal(f"a {role} is named by {' '.join(wanted)}; give just that")
    names = [unicodedata.normalize("NFC", name).strip() for name in names]
    for name in names:
        has_controls = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name)
        if has_controls or not 0 < len(name) <= MAX_NAME_LENGTH:
            raise Refusal(f"{name!r}: is not a name; give one line of 1 to {MAX_NAME_LENGTH} characters")
    if role == "tracker" and re.search(r"[+#]|^\$|^ridebound/", names[0]):
        raise Refusal(f"{names[0]!r}: is not a tracker's own topic; give one like owntracks/depot/phone-1")
    return "/".join([role, *(quote(name, safe="") for name in names)])


def new_password() -> str:
    return secrets.token_hex(24)


def hashed(password: str) -> str:
    """As `mosquitto_passwd` writes it."""
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, HASH_ROUNDS)
    return f"$7${HASH_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def write(path: Path, text: str) -> None:
    """In one step. The containers' users must read it, so the folder above is what keeps it private."""
    draft = path.with_name(f".{path.name}.draft")
    draft.write_text(text, encoding="utf-8")
    draft.chmod(0o644)
    draft.replace(path)


def write_logins(broker: Path, hashes: dict[str, str]) -> None:
    write(broker / "acl", access_list(list(hashes)))
    write(broker / "passwords", "".join(f"{user}:{digest}\n" for user, digest in hashes.items()))


@contextmanager
def logins(folder: Path) -> Iterator[dict[str, str]]:
    """Each user's password hash, to change."""
    broker = folder / "broker"
    if not (broker / "passwords").is_file():
        raise Refusal(f"{folder}: holds no logins; run `init` first, or give --folder")
    with (folder / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        lines = (broker / "passwords").read_text(encoding="utf-8-sig").split()
        hashes = dict(line.partition(":")[::2] for line in lines)
        yield hashes
        write_logins(broker, hashes)


def certify(stem: Path, days: int, extensions: list[str], authority: Path | None = None) -> None:
    """Write STEM.key and STEM.crt, signed by the authority's stem or else by itself."""
    command = ["openssl", "req", "-x509", "-config", os.devnull, "-noenc", "-days", str(days)]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-subj", f"/CN=Ridebound {stem.name}", "-keyout", f"{stem}.key", "-out", f"{stem}.crt"]
    if authority is not None:
        command += ["-CA", f"{authority}.crt", "-CAkey", f"{authority}.key"]
    for extension in extensions:
        command += ["-addext", extension]
    made = subprocess.run(command, capture_output=True, text=True)
    if made.returncode:
        raise Refusal(f"openssl failed; version 3 is needed: {made.stderr.strip()}")
    for suffix in (".key", ".crt"):
        stem.with_suffix(suffix).chmod(0o644)


def alternative_name(host: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(host)}"
    except ValueError:
        if not re.fullmatch(r"[a-z0-9][a-z0-9.-]{0,252}", host, re.IGNORECASE | re.ASCII):
            raise Refusal(f"{host!r}: is not a host; give a name like broker.example, or an IP") from None
        return f"DNS:{host}"


def fill(folder: Path, hosts: list[str]) -> None:
    """One folder for each container, which sees no other's."""
    names = ",".join(dict.fromkeys(alternative_name(host) for host in (*hosts, *LOCAL_HOSTS)))
    broker, agent, postgres, plans = (folder / name for name in ("broker", "agent", "postgres", "plans"))
    for part in (broker, agent, postgres, plans):
        part.mkdir()
        part.chmod(0o755)

    authority, leaf = folder / "ca", "basicConstraints=critical,CA:FALSE"
    signs = ["basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign"]
    certify(authority, AUTHORITY_DAYS, signs)
    serves = [leaf, "extendedKeyUsage=serverAuth", f"subjectAltName={names}"]
    certify(broker / "broker", CERTIFICATE_DAYS, serves, authority)
    # It signs itself, so that no certificate from the broker's authority opens the agents' port.
    certify(agent / "agent", AUTHORITY_DAYS, [leaf, "extendedKeyUsage=clientAuth"])
    write(broker / "agent.crt", (agent / "agent.crt").read_text())
    write(agent / "ca.crt", (folder / "ca.crt").read_text())

    for_broker, for_database = new_password(), new_password()
    write_logins(broker, {AGENT: hashed(for_broker)})
    write(agent / "mqtt-password", for_broker)
    write(agent / "postgres-password", for_database)
    write(postgres / "password", for_database)


def initialise(folder: Path, hosts: list[str]) -> None:
    if folder.exists():
        raise Refusal(f"{folder}: exists, and new secrets would lock everyone out; give another --folder")
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".private-") as scratch:
        draft = Path(scratch).resolve() / "private"
        draft.mkdir(mode=0o700)
        fill(draft, hosts)
        draft.rename(folder)
    print(f"Made {folder}. Vehicles and desks must trust {folder / 'ca.crt'}.", file=sys.stderr)


def add(folder: Path, user: str, prefix: str) -> None:
    password = new_password()
    with logins(folder) as hashes:
        if user in hashes:
            raise Refusal(f"{user}: has a login; for a new password, remove it first")
        hashes[user] = hashed(password)
    print(f"{prefix}_USERNAME={user}\n{prefix}_PASSWORD={password}")
    print(f"Added {user}. Send Mosquitto SIGHUP.", file=sys.stderr)


def remove(folder: Path, user: str) -> None:
    with logins(folder) as hashes:
        if hashes.pop(user, None) is None:
            raise Refusal(f"{user}: has no login; `list` shows those that have")
    print(f"Removed {user}. Send Mosquitto SIGHUP.", file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Make a deployment's secrets, and its broker's logins.")
    parser.add_argument("--folder", type=Path, default=Path(__file__).with_name("private"))
    actions = parser.add_subparsers(dest="action", required=True)
    init = actions.add_parser("init", help="make passwords, a test authority and certificates")
    init.add_argument("hosts", nargs="*", metavar="HOST", help="the names by which vehicles reach the broker")
    for action, does in (("add", "make a login, and print it once"), ("remove", "withdraw a login")):
        login = actions.add_parser(action, help=does)
        login.add_argument("role", choices=("vehicle", "desk", "tracker"))
        login.add_argument("names", nargs="+", metavar="NAME", help="FLEET ID, FLEET NAME, or TOPIC")
        if action == "add":
            login.add_argument("--uplink", action="store_true", help="print it for `agent --vehicle`")
    actions.add_parser("list", help="print the user names")
    given = parser.parse_args(arguments)
    try:
        if given.action == "init":
            initialise(given.folder, given.hosts)
        elif given.action == "list":
            with logins(given.folder) as hashes:
                print(*hashes, sep="\n")
        elif given.action == "add":
            prefix = "RIDEBOUND_UPLINK" if given.uplink else "RIDEBOUND_MQTT"
            add(given.folder, user_name(given.role, given.names), prefix)
        else:
            remove(given.folder, user_name(given.role, given.names))
    except (Refusal, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
