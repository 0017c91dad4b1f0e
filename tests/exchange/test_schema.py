"""The JSON Schema accepts sound model files and flags misspelt ones."""

import json

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML
from typer.testing import CliRunner

import smp
from smp.cli import app
from smp.model import sections
from smp.model.loading import built_in


def is_valid(text):
    return Draft7Validator(smp.schema()).is_valid(json.loads(json.dumps(YAML(typ="safe").load(text))))


@pytest.mark.parametrize("name", [None, *built_in()])
def test_built_in_models(name):
    assert is_valid(smp.new(name))


@pytest.mark.parametrize(
    "text",
    [
        "dwon: [a]",
        "format: 2",
        "transitions: {a -> b: {rte: 1}}",
        "transitions: {a -> b: [{rate: 1, evnt: e}]}",
        "transitions: {a to b: {rate: 1}}",
        "transitions: {a -> b: {rate: 1, clock: c}}",
        "variables: {x: {maximum: 1}}",
        "rules: {r: {rate: 1, wen: x}}",
        "clocks: {c: 2}",
        "{rules: {}, transitions: {}}",
    ],
)
def test_mistakes(text):
    assert not is_valid(text)


def test_the_command_prints_a_schema_with_the_keys_of_the_reader():
    schema = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    Draft7Validator.check_schema(schema)
    assert set(schema["properties"]) == {"$schema", *sections.SECTIONS}
    assert set(schema["definitions"]["rule"]["properties"]) == set(sections.RULE_ENTRY_KEYS)
    assert set(schema["definitions"]["variable"]["properties"]) == set(sections.VARIABLE_KEYS)
