"""How records and files are read: where each field of an event is, and how large it may be."""

from typing import Literal, Self

from pydantic import Field, PrivateAttr, SecretStr, field_validator, model_validator

from shortlist.embedding.embedder import DEFAULT_MODEL
from shortlist.events import DEFAULT_LIMITS, Limits
from shortlist.settings.columns import parse_columns
from shortlist.settings.conditions import parse_condition
from shortlist.settings.group import Group
from shortlist.settings.templates import parse_template


def encoding_name(name: str) -> str:
    """The name, or raise ValueError if Python knows no such encoding of text."""
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"{name!r} is no encoding; cp1251 and shift_jis are") from None
    return name


class ViewSettings(Group):
    """The part of the input settings that `shortlist export` needs."""

    view: tuple[str, ...] = Field(
        default=(),
        description="A template for a collection's name, such as `{shop}/{category}` or `all`. "
        "Each record goes into exactly the collections that the templates name.",
    )

    @field_validator("view")
    @classmethod
    def _check_templates(cls, templates: tuple[str, ...]) -> tuple[str, ...]:
        for template in templates:
            parse_template(template)
        return templates


class InputSettings(ViewSettings):
    """Everything between the bytes that users send and an event."""

    op_field: str | None = Field(default=None, min_length=1, description="Dotted path of `op`.")
    id_field: str | None = Field(
        default=None, min_length=1, description="Dotted path of `id`, in the record or in its key."
    )
    collection_field: str | None = Field(
        default=None,
        min_length=1,
        description="Dotted path of `collection`, in the record or in its key.",
    )
    covers_field: tuple[str, ...] = Field(
        default=(),
        description="Dotted path of `covers`. If it is repeated, items are `path=value`.",
    )
    vector_field: str | None = Field(
        default=None,
        min_length=1,
        description="Dotted path of `vector`, or fields with one number each: `x,y,z` or "
        "`e0..e383`.",
    )
    text_field: str | None = Field(
        default=None,
        min_length=1,
        description="Dotted path of a text, which `--embedder` turns into `vector`.",
    )
    embedder: str | None = Field(
        default=None,
        min_length=1,
        description="A Hugging Face model with ONNX weights or a folder with one, which need the "
        f"`text` extra, or `module:function`. Default: {DEFAULT_MODEL}.",
    )
    data_field: str | None = Field(default=None, min_length=1, description="Dotted path of `data`.")
    score_field: str | None = Field(
        default=None, min_length=1, description="Dotted path of `score`."
    )
    time_field: str | None = Field(default=None, min_length=1, description="Dotted path of `time`.")
    expires_at_field: str | None = Field(
        default=None, min_length=1, description="Dotted path of `expires_at`."
    )
    meta_fields: tuple[str, ...] = Field(
        default=(),
        description="Dotted paths, separated by commas, of the fields that make up `meta`.",
    )
    keep_if: tuple[str, ...] = Field(
        default=(),
        description="A condition such as `status=published` or `stock>0`. "
        "A record that fails one is a delete.",
    )
    optional_field: tuple[str, ...] = Field(
        default=(),
        description="A rare field's path, which is accepted even if no recent record has it.",
    )
    collection_header: str = Field(
        default="collection",
        description="The header that names the collection if the record does not.",
    )
    rows: bool = Field(
        default=False,
        description="Treat each record with no `op` as a table's row, which keeps its age when "
        "edited and is in one collection at a time.",
    )
    separator: str | None = Field(
        default=None,
        min_length=1,
        description="What splits a text into the items of `covers`: any characters, `space`, or "
        "`none`. In a table's cell the default is a comma.",
    )
    stop_on_bad_input: bool = Field(
        default=False,
        description="Stop the worker when nearly all records are bad.",
    )

    file_format: Literal["auto", "json", "csv", "edges"] = Field(
        default="auto",
        description="The format of a text file. `json` includes JSON Lines, and `csv` includes "
        "TSV.",
    )
    encoding: str | None = Field(
        default=None,
        description="The encoding of a file with no byte-order mark. "
        "Default: UTF-8, or failing that Windows-1252.",
    )

    registry_url: str | None = Field(
        default=None,
        description="Schema Registry, for Avro, JSON Schema and Protobuf. "
        "It needs the `registry` extra.",
    )
    registry_username: str | None = Field(
        default=None, description="The login for Schema Registry."
    )
    registry_password: SecretStr | None = Field(
        default=None, description="The password for Schema Registry."
    )
    registry_ca_file: str | None = Field(
        default=None,
        description="The certificate authority of Schema Registry, if it is a private one.",
    )

    max_record_bytes: int = Field(
        default=8_000_000,
        ge=1,
        le=2**31 - 1,
        description="The largest record, or line of a file, that is read.",
    )
    max_id_bytes: int = Field(
        default=DEFAULT_LIMITS.max_id_bytes,
        ge=1,
        description="The longest id or collection name, as JSON.",
    )
    max_items: int = Field(
        default=DEFAULT_LIMITS.max_items,
        ge=1,
        description="The limit on items in one element's `covers`.",
    )
    max_dimensions: int = Field(
        default=DEFAULT_LIMITS.max_dimensions, ge=1, description="The longest vector."
    )
    max_meta_bytes: int = Field(
        default=DEFAULT_LIMITS.max_meta_bytes, ge=1, description="The largest `meta`, as JSON."
    )
    max_nesting: int = Field(
        default=DEFAULT_LIMITS.max_nesting,
        ge=1,
        le=200,
        description="The deepest nesting of `meta` and `data`.",
    )

    _rule_keys: tuple[str, ...] = PrivateAttr(())

    @property
    def limits(self) -> Limits:
        return Limits(**self.model_dump(include=set(Limits.__slots__)))

    @property
    def rule_keys(self) -> tuple[str, ...]:
        """The paths that join `meta` under field mapping, because a rule reads them."""
        return self._rule_keys

    def keeping(self, rule_keys: tuple[str, ...]) -> Self:
        settings = self.model_copy()
        settings._rule_keys = rule_keys
        return settings

    @field_validator("meta_fields")
    @classmethod
    def _split_on_commas(cls, lists: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(path.strip() for paths in lists for path in paths.split(",") if path.strip())

    @field_validator("keep_if")
    @classmethod
    def _check_conditions(cls, conditions: tuple[str, ...]) -> tuple[str, ...]:
        for condition in conditions:
            parse_condition(condition)
        return conditions

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        return name and encoding_name(name)

    @field_validator("registry_url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("http://", "https://")):
            raise ValueError("expected a URL that starts with https:// or http://")
        # The URL is logged in an outage.
        if url is not None and "@" in url:
            raise ValueError("give the login as --registry-username and --registry-password")
        return url

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        payloads = self.covers_field, self.vector_field, self.text_field, self.data_field
        if sum(map(bool, payloads)) > 1:
            raise ValueError(
                "give only one of --covers-field, --vector-field, --text-field and --data-field"
            )
        if self.embedder and not self.text_field:
            raise ValueError("--embedder needs --text-field, which says where the text is")
        parse_columns(self.vector_field or "", self.max_dimensions)
        if self.view and self.collection_field:
            raise ValueError(
                "give --view or --collection-field, not both: the field is the view "
                f"'{{{self.collection_field}}}'"
            )
        return self
