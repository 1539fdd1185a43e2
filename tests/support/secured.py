"""A broker that speaks TLS, mutual TLS, SCRAM and OAUTHBEARER, and allows what an ACL grants."""

import trustme
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)
from cryptography.hazmat.primitives import serialization

from tests.support.broker import TIMEOUT
from tests.support.cluster import Cluster


class SecuredCluster(Cluster):
    """`address` stays open to the test itself. The product gets `tls`, `scram` and so on.

    Each of these returns the librdkafka properties of a client. A client that does not log in
    is a superuser; one that does may do nothing until `allow` says so.
    """

    def __init__(self, directory):
        self._directory = directory
        self._authority = trustme.CA()
        self.authority_file = directory / "authority.pem"
        self._authority.cert_pem.write_to_path(self.authority_file)
        certificate, key = self._issue("broker", "127.0.0.1")
        keystore = directory / "keystore.pem"
        keystore.write_bytes(key.read_bytes() + certificate.read_bytes())
        super().__init__(
            directory,
            listeners={"TLS": "SSL", "MUTUAL": "SSL", "SCRAM": "SASL_SSL", "TOKEN": "SASL_SSL"},
            settings={
                "ssl.keystore.type": "PEM",
                "ssl.keystore.location": keystore,
                "ssl.truststore.type": "PEM",
                "ssl.truststore.location": self.authority_file,
                "ssl.principal.mapping.rules": "RULE:^.*CN=([^,]*).*$/$1/",
                "listener.name.mutual.ssl.client.auth": "required",
                "sasl.enabled.mechanisms": "SCRAM-SHA-512",
                "listener.name.scram.scram-sha-512.sasl.jaas.config": (
                    "org.apache.kafka.common.security.scram.ScramLoginModule required;"
                ),
                "listener.name.token.sasl.enabled.mechanisms": "OAUTHBEARER",
                "listener.name.token.oauthbearer.sasl.jaas.config": (
                    "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required;"
                ),
                # Otherwise a connection outlives its token.
                "listener.name.token.oauthbearer.connections.max.reauth.ms": 3_600_000,
                "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
                "super.users": "User:ANONYMOUS",
            },
        )

    def tls(self):
        return self._client("TLS", "SSL")

    def mutual_tls(self, user, key_password=None):
        certificate, key = self._issue(user, f"{user}.test", key_password)
        return {
            **self._client("MUTUAL", "SSL"),
            "ssl.certificate.location": str(certificate),
            "ssl.key.location": str(key),
            **({"ssl.key.password": key_password} if key_password else {}),
        }

    def scram(self, user, password):
        """Create the user, or set its password."""
        credential = ScramCredentialInfo(ScramMechanism.SCRAM_SHA_512, 4096)
        request = UserScramCredentialUpsertion(user, credential, password.encode())
        self.admin.alter_user_scram_credentials([request])[user].result(TIMEOUT)
        return {
            **self._client("SCRAM", "SASL_SSL"),
            "sasl.mechanism": "SCRAM-SHA-512",
            "sasl.username": user,
            "sasl.password": password,
        }

    def tokens(self):
        """The tokens come from `tests.support.identity`."""
        return {**self._client("TOKEN", "SASL_SSL"), "sasl.mechanism": "OAUTHBEARER"}

    def allow(self, user, prefix, operations=("ALL",), on=("TOPIC", "GROUP", "TRANSACTIONAL_ID")):
        """Grant operations on the resources whose names start with `prefix`."""
        self._add_rules(AclPermissionType.ALLOW, user, prefix, operations, on)

    def deny(self, user, prefix, operations=("ALL",), on=("TOPIC",)):
        self._add_rules(AclPermissionType.DENY, user, prefix, operations, on)

    def _add_rules(self, permission, user, prefix, operations, kinds):
        rules = [
            AclBinding(
                ResourceType[kind],
                prefix,
                ResourcePatternType.PREFIXED,
                f"User:{user}",
                "*",
                AclOperation[operation],
                permission,
            )
            for kind in kinds
            for operation in operations
        ]
        for creation in self.admin.create_acls(rules).values():
            creation.result(TIMEOUT)

    def _client(self, listener, protocol):
        return {
            "bootstrap.servers": self.address_of(listener),
            "security.protocol": protocol,
            "ssl.ca.location": str(self.authority_file),
        }

    def _issue(self, name, host, password=None):
        issued = self._authority.issue_cert(host, common_name=name)
        certificate, key = self._directory / f"{name}.pem", self._directory / f"{name}.key"
        issued.cert_chain_pems[0].write_to_path(certificate)
        # Java reads only PKCS #8.
        key.write_bytes(
            serialization.load_pem_private_key(issued.private_key_pem.bytes(), None).private_bytes(
                serialization.Encoding.PEM,
                serialization.PrivateFormat.PKCS8,
                serialization.BestAvailableEncryption(password.encode())
                if password
                else serialization.NoEncryption(),
            )
        )
        return certificate, key
