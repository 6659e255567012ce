import asyncio
import re
import shutil

import pytest
import trustme
from cryptography import x509

from tagwatch.api.access import is_loopback
from tagwatch.collect.opcua.certificates import Certificates, thumbprint
from tagwatch.collect.opcua.connecting import Connector
from tagwatch.collect.source import Address, Login, SourceError
from tests.collect.rig import OpcUaServer, await_missing, collector_of, variables
from tests.support import eventually

PASSWORD = "pässword-for-tests"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """It trusts nobody at first, and would let a client fall back to no security."""
    with OpcUaServer(
        tmp_path_factory.mktemp("guarded"),
        modes=["None", "Sign", "SignAndEncrypt"],
        policies=["None", "Basic256", "Basic256Sha256", "Aes256_Sha256_RsaPss"],
        trustsAll=False,
        users={"tagwatch": PASSWORD},
    ) as server:
        yield server


def connect(server, folder, login=None, security=None, *, is_local=True):
    """How the session is secured. `is_local=False` has it treated as a server on another computer."""
    address = Address.parse(server.address, lambda host: is_local and is_loopback(host))

    async def run():
        async with Connector(address, login or Login(), security, folder).session() as session:
            return session.description

    return asyncio.run(run())


def accept(server, kind):
    """What an administrator does with the certificates that a server has rejected."""
    eventually(lambda: server.do("trust", kind))


def test_it_says_what_to_trust_where_and_never_falls_back(site, guarded, new_pump, collect, tmp_path):
    asset = new_pump()
    guarded.do("add", variables(asset))
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    login = ("--username", "tagwatch", "--password-file", tmp_path / "password")
    collector = collect(guarded.address, "--asset", asset, "--name", asset, *login)
    certificate = re.search(r"Have it trust the certificate (\S+),", collector.says("Have it trust"))[1]
    assert certificate.endswith("certificate.der")
    eventually(lambda: "Have it trust" in str(collector_of(site, asset)))
    accept(guarded, "applications")
    await_missing(site, asset)
    assert "SignAndEncrypt, Aes256_Sha256_RsaPss" in collector.says("Connected")
    assert [each for each in guarded.do("counts")["services"] if each.endswith("None")] == [
        "GetEndpointsRequest None"
    ]
    assert PASSWORD not in collector.log.read_text() + str(collector_of(site, asset))
    [key] = (tmp_path / "data").rglob("key.pem")
    assert key.stat().st_mode & 0o077 == 0


def test_each_kind_of_login_and_security_works_once_it_is_asked_for(guarded, tmp_path):
    user = Login("tagwatch", PASSWORD)
    with pytest.raises(SourceError, match="refuses the collector"):
        connect(guarded, tmp_path, user)
    accept(guarded, "applications")
    assert connect(guarded, tmp_path, user)
    assert connect(guarded, tmp_path, user, "sign").endswith("Sign, Aes256_Sha256_RsaPss")
    assert connect(guarded, tmp_path, user, "legacy").endswith("SignAndEncrypt, Basic256")
    assert connect(guarded, tmp_path, user, "none").endswith("no security")
    for stranger in (Login("tagwatch", "wrong"), Login()):
        with pytest.raises(SourceError, match="refuses the user"):
            connect(guarded, tmp_path, stranger)

    person = Certificates(tmp_path / "person", ())
    person.own()
    by_certificate = Login(certificate=person.own_file, key=person.key_file)
    with pytest.raises(SourceError, match="refuses the user"):
        connect(guarded, tmp_path, by_certificate)
    accept(guarded, "users")
    assert connect(guarded, tmp_path, by_certificate)


def test_a_server_elsewhere_must_be_trusted_and_one_here_must_stay_the_same(dcs, guarded, tmp_path):
    with pytest.raises(SourceError, match="not trusted yet") as refusal:
        connect(dcs, tmp_path, is_local=False)
    digits, rejected, trusted = re.search(
        r"--trust (\w+), or move (\S+) into (\S+)\.$", str(refusal.value)
    ).groups()
    assert connect(dcs, tmp_path, Login(trust=(digits.lower(),)), is_local=False)
    shutil.move(rejected, trusted)
    assert connect(dcs, tmp_path, is_local=False)
    with pytest.raises(SourceError, match="not trusted yet"):
        connect(guarded, tmp_path)  # As if another server had taken over the address.


def test_no_security_must_be_asked_for_unless_nothing_is_at_stake(dcs, tmp_path):
    with OpcUaServer(tmp_path / "open", modes=["None"], policies=["None"]) as server:
        assert connect(server, tmp_path).endswith("no security")
        assert connect(server, tmp_path, security="none", is_local=False).endswith("no security")
        for how in ({"is_local": False}, {"login": Login("tagwatch", PASSWORD)}, {"security": "encrypt"}):
            with pytest.raises(SourceError, match="It offers --security none"):
                connect(server, tmp_path, **how)
        connect(dcs, tmp_path)
        with pytest.raises(SourceError, match="It offers --security none"):
            connect(server, tmp_path)  # It has been secure before.


def test_an_authority_vouches_only_for_current_certificates_of_that_host(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificates = Certificates(tmp_path, [str(tmp_path / "ca.pem")])

    def issued(by, **validity):
        return x509.load_pem_x509_certificate(
            by.issue_cert("dcs.example", **validity).cert_chain_pems[0].bytes()
        )

    good = issued(authority)
    certificates.check(good, "DCS.example")
    expired = issued(authority, not_after=good.not_valid_before_utc.replace(year=2001))
    for certificate, host, why in (
        (good, "other.example", "is not for other.example"),
        (expired, "dcs.example", "is out of date"),
        (issued(trustme.CA()), "dcs.example", "is not trusted yet"),
    ):
        with pytest.raises(SourceError, match=f"{why}.*{thumbprint(certificate)}"):
            certificates.check(certificate, host)
