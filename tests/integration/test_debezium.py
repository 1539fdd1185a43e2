"""From a real PostgreSQL table, through Kafka Connect and Debezium, to `export`."""

import json
import random
from contextlib import suppress

import pytest

from tests.integration import servers
from tests.support.waiting import wait_for

# The first run has Maven fetch the jars.
pytestmark = pytest.mark.timeout(900)

SHOPS = ("north", "south", "east")
NO_SCHEMAS = {
    **dict.fromkeys(("key.converter", "value.converter"), servers.JSON_CONVERTER),
    **dict.fromkeys(("key.converter.schemas.enable", "value.converter.schemas.enable"), "false"),
    "decimal.handling.mode": "double",
}
FLATTENED = NO_SCHEMAS | {
    "transforms": "flat",
    "transforms.flat.type": "io.debezium.transforms.ExtractNewRecordState",
    "transforms.flat.delete.tombstone.handling.mode": "rewrite",
}
BY_SKU = {"message.key.columns": "public.products:sku"}
FULL = "ALTER TABLE products REPLICA IDENTITY FULL;"
TABLE = """
CREATE TABLE products (
    id serial PRIMARY KEY, sku serial, shop text NOT NULL, stock int NOT NULL, title text, op text,
    rating numeric(3, 2), tags text[], embedding real[], ends timestamptz DEFAULT 'infinity'
);
ALTER SEQUENCE products_sku_seq RESTART 5000;
"""


@pytest.fixture(scope="module")
def postgres(tmp_path_factory):
    with servers.postgres(tmp_path_factory.mktemp("postgres")) as server:
        yield server


@pytest.fixture(scope="module")
def connect(broker, postgres, tmp_path_factory):
    with servers.kafka_connect(tmp_path_factory.mktemp("connect"), broker) as server:
        yield server


class Pipeline:
    """A database of one test's own, whose table `products` feeds a deployment."""

    def __init__(self, postgres, connect, deployment):
        self._postgres, self._connect, self.deployment = postgres, connect, deployment
        self._name = deployment.name.replace("-", "_")
        postgres.run(f"CREATE DATABASE {self._name}")

    def sql(self, statements):
        return self._postgres.run(statements, self._name)

    def start(self, connector, *flags):
        topic = f"{self.deployment.name}.public.products"
        self.deployment.broker.create_topic(topic, 3)
        self.deployment.env["SHORTLIST_INPUT_TOPIC"] = topic
        config = {
            "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
            "plugin.name": "pgoutput",
            "database.hostname": "127.0.0.1",
            "database.port": self._postgres.port,
            "database.user": "postgres",
            "database.dbname": self._name,
            "slot.name": self._name,
            "topic.prefix": self.deployment.name,
        }
        self._connect.ask(f"/connectors/{self._name}/config", config | connector, "PUT")
        self.deployment.start_worker("--slots", 3, *flags).wait_until_ready()

    def stop(self):
        with suppress(OSError):
            self._connect.ask(f"/connectors/{self._name}", method="DELETE")

    def rows(self, query):
        return json.loads(self.sql(f"SELECT coalesce(json_agg(r), '[]') FROM ({query}) r"))

    def assert_export_becomes(self, query):
        """The query gives the fields of events, and only those are compared."""
        rows = self.rows(query)
        expected = {row["id"]: comparable(row) for row in rows}

        def exported():
            assert self.dead_letters() == []
            events = list(map(json.loads, self.deployment.run("export").stdout.splitlines()))
            found = {e["id"]: comparable({name: e.get(name) for name in rows[0]}) for e in events}
            assert len(found) == len(events), "An id is in two collections"
            return found

        with suppress(TimeoutError):
            wait_for(lambda: exported() == expected)
        assert exported() == expected, self._connect.ask(f"/connectors/{self._name}/status")

    def dead_letters(self):
        return self.deployment.broker.read_json(self.deployment.dead_letters)


def comparable(event):
    return event | ({"covers": sorted(event["covers"])} if "covers" in event else {})


@pytest.fixture
def pipeline(postgres, connect, deployment):
    made = Pipeline(postgres, connect, deployment)
    yield made
    made.stop()


class Shopkeeper:
    """Writes seeded statements. A vector is so long that PostgreSQL stores it outside its row."""

    def __init__(self):
        self._random = random.Random(0)

    def inserts(self, count):
        rows = (f"({', '.join(self._values().values())})" for _ in range(count))
        return f"INSERT INTO products ({', '.join(self._values())}) VALUES {', '.join(rows)};"

    def edits(self, count, *columns):
        chosen = (self._random.choice(columns) for _ in range(count))
        return "".join(
            f"UPDATE products SET {c} = {self._values()[c]} {self._one()};" for c in chosen
        )

    def new_keys(self, count):
        change = "UPDATE products SET id = DEFAULT, sku = DEFAULT"
        return "".join(f"{change} {self._one()};" for _ in range(count))

    def deletes(self, count):
        return "".join(f"DELETE FROM products {self._one()};" for _ in range(count))

    def _one(self):
        place = self._random.randrange(30)
        return f"WHERE id = (SELECT id FROM products ORDER BY id OFFSET {place} LIMIT 1)"

    def _values(self):
        pick = self._random
        return {
            "shop": f"'{pick.choice(SHOPS)}'",
            "stock": str(pick.randrange(4)),
            "title": f"'Größe {pick.randrange(1000)}'",
            "op": f"'{pick.choice(['d', 'delete', 'update', 'x'])}'",
            "rating": str(pick.randrange(125, 500, 25) / 100),
            "tags": f"ARRAY{pick.sample('abcdefghij', 3)}",
            "embedding": f"ARRAY{[pick.randrange(-9999, 9999) for _ in range(1024)]}",
        }


@pytest.mark.parametrize(
    ("connector", "identity", "id", "payload"),
    [
        pytest.param({}, "", "id", ("covers", "tags"), id="with schemas"),
        pytest.param(NO_SCHEMAS, FULL, "id", ("vector", "embedding"), id="long vectors"),
        pytest.param(FLATTENED, "", "id", ("covers", "tags"), id="flattened"),
        pytest.param(NO_SCHEMAS | BY_SKU, FULL, "sku", ("covers", "tags"), id="another key"),
    ],
)
def test_export_equals_the_table(pipeline, connector, identity, id, payload):
    shop, (field, column) = Shopkeeper(), payload
    pipeline.sql(TABLE + identity + shop.inserts(30))
    pipeline.start(
        connector,
        *("--id-field", id, "--collection-field", "shop", f"--{field}-field", column),
        *("--score-field", "rating", "--meta-fields", "title", "--expires-at-field", "ends"),
        *("--keep-if", "stock>0", "--objective", "coverage" if field == "covers" else "log-det"),
    )
    table = f"""
        SELECT {id}::text AS id, shop AS collection, {column} AS {field}, rating AS score,
            json_build_object('title', title) AS meta
        FROM products WHERE stock > 0
    """
    pipeline.assert_export_becomes(table)
    for statements in (
        shop.inserts(40),
        shop.edits(80, "title", "rating", "stock", "op", column),
        shop.edits(30, "shop") + shop.new_keys(10),
        shop.deletes(25),
    ):
        before = pipeline.rows(table)
        pipeline.sql(statements)
        assert pipeline.rows(table) != before
        pipeline.assert_export_becomes(table)


def test_another_key_without_the_full_identity_loses_the_delete(pipeline):
    """The manual warns of this."""
    pipeline.sql("""
        CREATE TABLE products (id int PRIMARY KEY, sku text NOT NULL, covers text[]);
        INSERT INTO products VALUES (1, 'hat', '{wool}');
    """)
    pipeline.start(NO_SCHEMAS | BY_SKU, "--id-field", "sku")
    pipeline.assert_export_becomes("SELECT sku AS id FROM products")
    pipeline.sql("DELETE FROM products")
    assert "REPLICA IDENTITY FULL" in wait_for(pipeline.dead_letters)[0]["message"]
    assert '"hat"' in pipeline.deployment.run("export").stdout


@pytest.mark.parametrize("connector", [{}, NO_SCHEMAS], ids=["with schemas", "plain"])
def test_infinite_times_never_come_or_are_long_past(pipeline, connector):
    pipeline.sql(
        "CREATE TABLE products (id int PRIMARY KEY, covers int[], a timestamptz, b timestamp)"
    )
    rows = """
        INSERT INTO products VALUES ({0}1, '{{1}}', '-infinity', 'infinity'),
            ({0}2, '{{1}}', 'infinity', '-infinity'), ({0}3, '{{1}}', 'infinity', 'infinity')
    """
    pipeline.sql(rows.format(1))
    pipeline.start(connector, "--expires-at-field", "a", "--keep-if", "b>2027-01-01")
    endless = "SELECT id::text FROM products WHERE a > now() AND b > now()"
    pipeline.assert_export_becomes(endless)
    pipeline.sql(rows.format(2))
    pipeline.assert_export_becomes(endless)


@pytest.mark.parametrize("connector", [{}, NO_SCHEMAS], ids=["with schemas", "plain"])
def test_a_sparse_vector_is_read_with_its_zeros(pipeline, connector):
    if not pipeline.rows("SELECT name FROM pg_available_extensions WHERE name = 'vector'"):
        pytest.skip("This test needs a PostgreSQL that has pgvector")
    pipeline.sql("""
        CREATE EXTENSION vector;
        CREATE TABLE products (id int PRIMARY KEY, v sparsevec(4));
        INSERT INTO products VALUES (1, '{1:0.5,4:-2}/4');
    """)
    pipeline.start(connector, "--vector-field", "v", "--objective", "log-det")
    table = "SELECT id::text, v::vector::real[] AS vector FROM products"
    pipeline.assert_export_becomes(table)
    pipeline.sql(
        "INSERT INTO products VALUES (2, '{2:3}/4'); UPDATE products SET v = '{3:1}/4' WHERE id = 1"
    )
    pipeline.assert_export_becomes(table)
