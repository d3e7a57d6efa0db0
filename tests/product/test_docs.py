import json
import os
import re
import runpy
import shlex

import jsonschema
import pytest
from conftest import ROOT
from manual import blocks, save_files
from ruamel.yaml import YAML

from anabranch.orchestrator.families.registry import FAMILIES
from anabranch.orchestrator.scenario import examples
from anabranch.orchestrator.scenario.json_schema import json_schema

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/plugins.md",
        "docs/link-state.md",
        "docs/planning.md",
        "docs/hierarchy.md",
    ],
)
def test_the_commands_and_code_run(page, invoke, tmp_path, plugins):
    save_files(page, tmp_path)
    ran = 0
    for language, name, text in blocks(page):
        if language == "python" and not name:
            (tmp_path / "block.py").write_text(text)
            runpy.run_path("block.py")
        for line in text.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line, comments=True)
            if program == "anabranch" and "compose" not in words:  # see test_containers.py
                done = invoke(*(words[:-2] if ">" in words else words))
                assert done.exit_code == ("exits with 1" in line), (line, done.output)
                assert done.stdout
                if ">" in words:
                    (tmp_path / words[-1]).write_text(done.stdout)
                ran += 1
    assert ran >= 3


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", (ROOT / page).read_text()):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]


def test_the_schema_takes_every_example_and_catches_mistakes():
    validator = jsonschema.Draft7Validator(json_schema(FAMILIES))
    validator.check_schema(validator.schema)
    for name in examples.names():
        validator.validate(json.loads(json.dumps(YAML(typ="safe").load(examples.text_of(name)))))
    for routing in ({"protcol": "ecmp"}, {"estimator": "pe"}, {"rounds": [1]}):
        assert not validator.is_valid({"topology": {}, "routing": routing})


def test_the_shell_completes_commands_and_examples(cli):
    def complete(line):
        words = {
            "COMP_WORDS": line,
            "COMP_CWORD": str(line.count(" ")),
            "_ANABRANCH_COMPLETE": "complete_bash",
        }
        return cli(env=os.environ | words).stdout.split()

    assert complete("anabranch sw") == ["sweep"]
    assert complete("anabranch run germ") == ["germany50"]


def test_the_architecture_names_only_files_and_classes_that_exist():
    layers = "estimator", "nodes", "orchestrator", "protocol"
    sources = [path for layer in layers for path in (ROOT / layer).rglob("*.py")]
    text = (ROOT / "docs/architecture.md").read_text()
    for name in re.findall(r"`([\w/]+\.py)`", text):
        assert any(path.as_posix().endswith(f"/{name}") for path in sources), name
    classes = {name for path in sources for name in re.findall(r"class (\w+)", path.read_text())}
    assert set(re.findall(r"`([A-Z][a-z]\w+)`", text)) <= classes
